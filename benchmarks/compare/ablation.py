"""What each part of `auto` is worth: the development problems, with that part switched off."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import G_DIMENSIONS
from benchmarks.compare.problems import BenchmarkProblem, CountedObjective, Finished
from deserver.common.arrays import Floats

_SEEDS = (1, 2)
_SETS = {
    "Bounds only": ([BenchmarkProblem("cec2014", n, 10) for n in (1, 4, 6, 9, 13, 17, 20, 22)], 50),
    "Constrained": ([BenchmarkProblem("g", n, G_DIMENSIONS[n]) for n in (1, 3, 5, 7, 9, 10)], 15),
}
_LEAST, _MOST = 1e-4, 1e4  # so that no one run decides


def _returning(value: object) -> Callable[..., object]:
    return lambda *_: value


_BOTH, _BOUNDED, _CONSTRAINED = tuple(_SETS), ("Bounds only",), ("Constrained",)
PARTS: dict[str, tuple[str, Any, tuple[str, ...]]] = {
    "Local search": ("algorithm.suits_descent", _returning(False), _BOTH),
    "Its shape": ("trust.ellipsoid._LEARNING", 0.0, _BOTH),
    "Its warping": ("trust.warping.EVIDENCE", np.array([[0], [1e9], [1e9], [1e9]]), _CONSTRAINED),
    "Its margins": ("trust.steering._WIDEST_MARGIN", 0.0, _CONSTRAINED),
    "Screening": ("screening.ModelScreen.trust", _returning(0.0), _BOUNDED),
    "Proposal": ("screening.ModelScreen.proposal", _returning(None), _BOTH),
    "Principal axes": ("variation.LARGEST_MODELLED", 0, _BOUNDED),
    "Settling": ("variation._STALLED", 0.0, _BOUNDED),
}


def _errors(name: str) -> Floats:
    problems, budget = _SETS[name]
    errors = np.empty((len(problems), len(_SEEDS)))
    for row, column in np.ndindex(errors.shape):
        objective = CountedObjective(problems[row], budget * problems[row].dimension)
        with suppress(Finished):
            METHODS["auto"].run(objective, _SEEDS[column])
        errors[row, column] = objective.error_after(objective.budget)
    return errors.clip(_LEAST, _MOST)


def rows() -> Iterator[list[str]]:
    """For each part and set, the factor by which errors grow without it: a geometric mean."""
    whole = {name: _errors(name) for name in _SETS}
    for part, (target, stand_in, sets) in PARTS.items():
        with patch(f"deserver.algorithms.auto.{target}", stand_in):
            factors = {name: np.exp(np.log(_errors(name) / whole[name]).mean()) for name in sets}
        yield [part, *(f"{factors[name]:.2f}" if name in sets else "" for name in _SETS)]


def report() -> str:
    return markdown_rows([["Without", *_SETS], *rows()])
