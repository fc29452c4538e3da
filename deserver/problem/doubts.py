"""Spaces and points that are valid, but may well mean something else than the user thinks."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.space import Space
from deserver.problem.variables import Real

_WIDEST = 1e9  # a range, in sizes of a starting value


def doubts_of_space(given: object, space: Space) -> Iterator[str]:
    """Warnings about a space, from the form in which the user gave it."""
    entries = given.items() if isinstance(given, Mapping) else ()
    if pairs := [(name, each) for name, each in entries if _is_list_of_two_whole(each)]:
        name, (low, high) = pairs[0]
        others = f" (and {len(pairs) - 1} more)" * (len(pairs) > 1)
        yield (
            f"variable {name!r}{others}: [{low}, {high}] is read as every real number between "
            f"the two; ({low}, {high}) says so. For two options write Choice([{low}, {high}]), "
            f"and for whole numbers Integer({low}, {high})"
        )
    names = [name for name, labels in space.labels.items() if _are_numbers(labels)]
    if names and not space.named:
        yield (
            f"variable {names[0]!r} is a Choice of numbers, so a row x holds its index from 0, "
            "not its label. Use Ordered to get the number itself, or read `params`"
        )


def doubts_of_rows(space: Space, x: Floats) -> Iterator[str]:
    """Warnings about n checked points that the user gave as rows, not as dicts."""
    for name, labels in space.labels.items() if len(x) else ():
        given = np.unique(x[:, space.names.index(name)]).astype(int).tolist()
        other = [each for each in given if labels[each] != each]
        if other and _are_numbers(labels) and set(given) <= set(labels):
            yield (
                f"variable {name!r}: a row holds a choice's index from 0, so {other[0]} stands "
                f"for the label {labels[other[0]]!r}. To give labels, use a dict, or Ordered"
            )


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


def _are_numbers(labels: Sequence[object]) -> bool:
    """Whether some label is a number other than its own index."""
    return any(type(each) in (int, float) and each != at for at, each in enumerate(labels))
