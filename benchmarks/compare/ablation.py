"""What each part of `auto` is worth: the development problems, with that part switched off."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest.mock import patch

import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.compare.plan import Contest
from benchmarks.compare.results import ComparedRun, errors_of
from deserver.common.arrays import Floats

_SHORT = Contest("Bounded", 20, ("auto",), seeds=5)
_LONG = Contest("Mixed", 100, ("auto",))
_CONSTRAINED = Contest("Constrained", 30, ("auto",))
_WIDE = Contest("smooth 30D", 100, ("auto",), seeds=2)
_ALL = (_SHORT, _LONG, _CONSTRAINED)
_COLUMNS = (*_ALL, _WIDE)
_SAME = 1e-6  # relative


def _returning(value: object) -> Callable[..., object]:
    return lambda *_: value


_NO_WARPING = np.array([[0], [1e9], [1e9], [1e9]])
PARTS: dict[str, tuple[str, Any, tuple[Contest, ...]]] = {
    "Local search": ("trust.search.LocalSearch.breed", _returning(None), _ALL),
    "Its shape": ("trust.ellipsoid._LEARNING", 0.0, _ALL),
    "Its warping": ("trust.warping.EVIDENCE", _NO_WARPING, (_CONSTRAINED,)),
    "Its margins": ("trust.steering._WIDEST_MARGIN", 0.0, (_CONSTRAINED,)),
    "Its starts from seeds": ("trust.starts._KEPT", 1, (_CONSTRAINED,)),
    "Its early ends": ("trust.search._HOPE", 1e100, (_CONSTRAINED,)),
    "Scouts": ("algorithm.suits_scouts", _returning(False), (_SHORT,)),
    "Screening": ("screening.ModelScreen.trust", _returning(0.0), (_SHORT, _LONG)),
    "Proposal": ("screening.ModelScreen.proposal", _returning(None), (_SHORT, _LONG)),
    "Principal axes": ("variation.LARGEST_MODELLED", 0, (_LONG, _WIDE)),
}


def _error(part: str | None, run: ComparedRun) -> float:
    if part is None:
        return errors_of("auto", [run])[0]
    target, stand_in, _ = PARTS[part]
    with patch(f"deserver.algorithms.auto.{target}", stand_in):
        return errors_of("auto", [run])[0]


def _errors(pool: ProcessPoolExecutor, part: str | None, contest: Contest) -> Floats:
    """A row for each problem, and a column for each seed."""
    seeds = range(1, contest.seeds + 1)
    runs = [ComparedRun(each, contest.budget, seed) for each in contest.problems for seed in seeds]
    return np.reshape(list(pool.map(_error, [part] * len(runs), runs)), (-1, contest.seeds))


def duel(without: Floats, whole: Floats) -> str:
    """The shares of all pairs of runs on one problem in which the whole wins, and loses."""
    gaps = without[:, :, None] - whole[:, None]
    least = _SAME * np.abs(whole[:, None])
    return f"{100 * (gaps > least).mean():.0f}–{100 * (gaps < -least).mean():.0f}"


def rows() -> Iterator[list[str]]:
    with ProcessPoolExecutor() as pool:
        whole = {contest: _errors(pool, None, contest) for contest in _COLUMNS}
        for part, (_, _, contests) in PARTS.items():
            duels = {each: duel(_errors(pool, part, each), whole[each]) for each in contests}
            yield [part, *(duels.get(contest, "") for contest in _COLUMNS)]


def report() -> str:
    return markdown_rows([["Part", *(contest.title for contest in _COLUMNS)], *rows()])
