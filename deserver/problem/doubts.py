"""Spaces and points that are valid, but may well mean something else than the user thinks."""

from collections.abc import Iterator, Mapping

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.misfit import priors_of
from deserver.problem.space import Space
from deserver.problem.variables import Real

_WIDEST = 1e10  # a range, in sizes of a starting value; beyond it, under six digits are left


def doubts_of_space(given: object, space: Space) -> Iterator[str]:
    """Warnings about a space, from the form in which the user gave it."""
    entries = zip(space.names, given.values(), strict=True) if isinstance(given, Mapping) else ()
    if pairs := [(name, each) for name, each in entries if _is_list_of_two_whole(each)]:
        name, (low, high) = pairs[0]
        others = f" (and {len(pairs) - 1} more)" * (len(pairs) > 1)
        yield (
            f"variable {name!r}{others}: [{low}, {high}] is read as every real number between "
            f"the two; ({low}, {high}) says so. For two options write Choice([{low}, {high}]), "
            f"and for whole numbers Integer({low}, {high})"
        )


def doubts_of_priors(space: Space, has_observations: bool) -> Iterator[str]:
    """Warnings about priors that do nothing, or that may be on the wrong scale."""
    for name, prior in priors_of(space).items():
        if not has_observations:
            yield f"variable {name!r}: a prior has no effect on a problem without observations"
            return
        ends = np.array([space.low[prior.column], space.high[prior.column]])
        low, high = np.log(ends) if prior.log else ends
        if not low <= prior.mean <= high:
            scale = "; with log, it is the mean of the natural logarithm" * prior.log
            yield f"variable {name!r}: the prior's mean lies outside the bounds{scale}"


def doubts_of_start(space: Space, x: Floats) -> Iterator[str]:
    """Warnings about n points from which a search is to start."""
    sizes = np.abs(x).max(axis=0, initial=1.0)
    is_vast = space.high / _WIDEST - space.low / _WIDEST > sizes
    for index in np.flatnonzero(is_vast & ~space.discrete) if len(x) else ():
        variable = space.variables[index]
        if isinstance(variable, Real) and not variable.log:
            yield (
                f"variable {space.names[index]!r}: bounds of {variable.low:g} to "
                f"{variable.high:g} are too wide to resolve steps around {x[0, index]:g}. The "
                "search works at the scale of the bounds: narrow them, or use log=True"
            )
            return


def _is_list_of_two_whole(given: object) -> bool:
    if not isinstance(given, list) or len(set(given)) != 2:
        return False
    return all(isinstance(each, int | np.integer) for each in given)
