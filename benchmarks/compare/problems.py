"""The problems of the comparison, and the counter that every method sees them through."""

from collections.abc import Callable
from typing import NamedTuple

import deserver_cec
import minionpy
import numpy as np
from deserver_cec._results import SOLVED

from benchmarks.compare.smooth import BOUND, smooth_function
from deserver.common.arrays import Floats

# The same values as deserver_cec's, ten times sooner for peers that ask for one point at a time.
_COMPILED = {
    "cec2014": minionpy.CEC2014Functions,
    "cec2017": minionpy.CEC2017Functions,
    "cec2022": minionpy.CEC2022Functions,
}
_BBOB_BOUND = 5.0


class BenchmarkProblem(NamedTuple):
    suite: str
    function: int
    dimension: int


class Finished(Exception):
    """Ends a run from inside its objective."""


class CountedObjective:
    """A problem in the unit cube. Raises `Finished` once it is solved or the budget is spent.

    It returns raw values. Its record is of errors, or of values where no optimum is known.
    """

    def __init__(self, problem: BenchmarkProblem, budget: int) -> None:
        self.dimension = problem.dimension
        self.budget = budget
        self._evaluate, self.low, self.high, self._optimum = _load(problem)
        self._values: list[float] = []

    def __call__(self, unit: Floats) -> Floats:
        return self.at(self.low + (self.high - self.low) * np.asarray(unit))

    def at(self, x: Floats) -> Floats:
        """The values at points in the problem's own units. Any outside the box are moved in."""
        values = np.fmin(self._evaluate(x.clip(self.low, self.high)), 1e100)  # NaN upsets peers
        self._values += values.tolist()
        solved = self._optimum is not None and values.min() - self._optimum < SOLVED
        if solved or len(self._values) >= self.budget:
            raise Finished
        return values

    def one(self, unit: Floats) -> float:
        return float(self(np.asarray(unit)[None])[0])

    def error_after(self, evaluations: int) -> float:
        best = min(self._values[:evaluations])
        if self._optimum is None:
            return best
        return 0.0 if best - self._optimum < SOLVED else best - self._optimum


def _load(
    problem: BenchmarkProblem,
) -> tuple[Callable[[Floats], Floats], Floats, Floats, float | None]:
    suite, function, dimension = problem
    if suite == "smooth":
        high = np.full(dimension, BOUND)
        return smooth_function(function, dimension), -high, high, 0.0
    if suite == "bbob":
        from cma import bbobbenchmarks

        evaluate, optimum = bbobbenchmarks.instantiate(function, iinstance=1)
        high = np.full(dimension, _BBOB_BOUND)
        return evaluate, -high, high, optimum
    cec = deserver_cec.problem(suite, function, dimension)
    if suite not in _COMPILED:
        return cec, cec.low, cec.high, cec.optimum_value
    compiled = _COMPILED[suite](function, dimension)
    return lambda x: np.array(compiled(x.tolist())), cec.low, cec.high, cec.optimum_value
