"""What each part of `auto` is worth: the development problems, with that part switched off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.compare.plan import Contest
from benchmarks.compare.results import ComparedRun, errors_of
from deserver.common.arrays import Floats

_TINY = Contest("Bounded", 5, ("auto",))
_SHORT = Contest("Bounded", 20, ("auto",))
_SMOOTH = Contest("smooth 10D", 100, ("auto",))
_CONSTRAINED = Contest("Constrained", 30, ("auto",), seeds=2)
_CLUSTER = Contest("Constrained", 10, ("auto-32",), seeds=2)
_ALL = (_SHORT, _SMOOTH, _CONSTRAINED)
_COLUMNS = (_TINY, *_ALL, _CLUSTER)
_SAME = 1e-6  # relative


def _returning(value: object) -> Callable[..., object]:
    return lambda *_: value


PARTS: dict[str, tuple[str, Any, tuple[Contest, ...]]] = {
    "Descents": ("descent.scalar_pool.ScalarDescents.share", _returning(0.0), _ALL),
    "Several at once": ("descent.scalar_pool.SLOTS", 1, (_CLUSTER,)),
    "Expected improvement": (
        "expected_improvement.ExpectedImprovement.share",
        _returning(0.0),
        (_TINY, _CLUSTER),
    ),
    "Coordinate moves": ("coordinate_moves.CoordinateMoves.share", _returning(0.0), (_SHORT,)),
    "Preselection": ("population.preselection.Preselector.trust", _returning(0.0), (_SMOOTH,)),
    "The model's minimum": (
        "population.preselection.Preselector.minimum",
        _returning(None),
        (_SMOOTH,),
    ),
}


def _errors(part: str | None, contest: Contest) -> Floats:
    """A row for each problem, and a column for each seed."""
    seeds = range(1, contest.seeds + 1)
    runs = [ComparedRun(each, contest.budget, seed) for each in contest.problems for seed in seeds]
    with ExitStack() as stack:
        if part is not None:
            target, stand_in, _ = PARTS[part]
            stack.enter_context(patch(f"deserver.algorithms.auto.{target}", stand_in))
        return np.reshape([errors_of(contest.methods[0], [run]) for run in runs], (-1, len(seeds)))


def duel(without: Floats, whole: Floats) -> str:
    """The shares of all pairs of runs on one problem in which the whole wins, and loses."""
    gaps = without[:, :, None] - whole[:, None]
    least = _SAME * np.abs(whole[:, None])
    return f"{100 * (gaps > least).mean():.0f}–{100 * (gaps < -least).mean():.0f}"


def rows() -> Iterator[list[str]]:
    whole = {contest: _errors(None, contest) for contest in _COLUMNS}
    for part, (_, _, contests) in PARTS.items():
        duels = {each: duel(_errors(part, each), whole[each]) for each in contests}
        yield [part, *(duels.get(contest, "") for contest in _COLUMNS)]


def report() -> str:
    return markdown_rows([["Part", *(contest.title for contest in _COLUMNS)], *rows()])
