"""The problems of the comparison, and the counter that every method sees them through."""

from collections.abc import Callable
from typing import NamedTuple

import deserver_cec
import minionpy
import numpy as np
from deserver_cec._results import SOLVED

from benchmarks.compare.devices import bounded, constrained
from benchmarks.compare.smooth import BOUND, smooth_function
from deserver.common.arrays import Floats

# The same values as deserver_cec's, ten times sooner for peers that ask for one point at a time.
_COMPILED = {
    "cec2014": minionpy.CEC2014Functions,
    "cec2017": minionpy.CEC2017Functions,
    "cec2022": minionpy.CEC2022Functions,
}
_BBOB_BOUND = 5.0
_EQUAL = _G_SOLVED = 1e-4  # both as in CEC 2006
_TOLERANCE = 1e-6  # COBYLA and COBYQA near a limit from either side
_INFEASIBLE = 1e50  # times the largest excess: an error worse than that of any feasible point


class BenchmarkProblem(NamedTuple):
    suite: str
    function: int
    dimension: int


class Finished(Exception):
    """Ends a run from inside its objective."""


class CountedObjective:
    """A problem in the unit cube. Raises `Finished` once it is solved or the budget is spent.

    It returns raw values. Its record is of errors, or of values where no optimum is known.

    Attributes:
        limits: The least and the most that each constrained quantity may be.
    """

    def __init__(
        self, problem: BenchmarkProblem, budget: int, stops_when_solved: bool = True
    ) -> None:
        self._stops_when_solved = stops_when_solved
        self.dimension = problem.dimension
        self.budget = budget
        self.limits = np.empty((2, 0))
        self._errors: list[float] = []
        self._known: dict[bytes, Floats] = {}
        self._optimum: float | None
        if problem.suite == "g":
            self._evaluate, self.low, self.high, self._optimum, self.limits = _load_g(problem)
        elif problem.suite == "constrained":
            self._evaluate, self.limits = _load_constrained(problem)
            self.low, self.high, self._optimum = *_cube(problem), None
        else:
            self._evaluate, self.low, self.high, self._optimum = _load(problem)
        self._solved = _G_SOLVED if problem.suite == "g" else SOLVED

    def __call__(self, unit: Floats) -> Floats:
        return self.outputs(unit)[:, 0]

    def outputs(self, unit: Floats) -> Floats:
        """For each point, the value and then the constrained quantities."""
        return self.at(self.low + (self.high - self.low) * np.asarray(unit))

    def at(self, x: Floats) -> Floats:
        """The outputs at points in the problem's own units. Any outside the box are moved in."""
        raw = self._evaluate(x.clip(self.low, self.high)).reshape(len(x), -1)
        outputs = np.fmin(raw, 1e100)  # NaN upsets peers
        errors = outputs[:, 0] - (self._optimum or 0.0)
        if self._optimum is not None:
            errors[errors < self._solved] = 0.0
        excess = self.excess(outputs).max(axis=1, initial=0.0)
        errors = np.where(excess > _TOLERANCE, _INFEASIBLE * excess, errors)
        self._errors += errors.tolist()
        is_solved = self._optimum is not None and not errors.all()
        if (is_solved and self._stops_when_solved) or len(self._errors) >= self.budget:
            raise Finished
        return outputs

    def one(self, unit: Floats) -> float:
        return float(self(np.asarray(unit)[None])[0])

    def once(self, unit: Floats) -> Floats:
        """One point's outputs, for peers that ask for value and constraints in separate calls."""
        if (key := unit.tobytes()) not in self._known:
            self._known[key] = self.outputs(unit[None])[0]
        return self._known[key]

    def excess(self, outputs: Floats) -> Floats:
        """A column for each finite limit, which is met at or below 0."""
        (least, most), quantities = self.limits, outputs[..., 1:]
        return np.concatenate([quantities - most, (least - quantities)[..., least > -np.inf]], -1)

    def error_after(self, evaluations: int) -> float:
        return min(self._errors[:evaluations])


def _load_g(
    problem: BenchmarkProblem,
) -> tuple[Callable[[Floats], Floats], Floats, Floats, float, Floats]:
    from pymoo.problems import get_problem

    g = get_problem(f"g{problem.function}")
    limits = _limits(g.n_ieq_constr, g.n_eq_constr)

    def evaluate(x: Floats) -> Floats:
        return np.hstack(g.evaluate(x, return_values_of=["F", "G", "H"]))

    return evaluate, g.xl, g.xu, float(g.pareto_front().item(0)), limits


def _load_constrained(problem: BenchmarkProblem) -> tuple[Callable[[Floats], Floats], Floats]:
    model = list(constrained.MODELS.values())[problem.function - 1]
    return _by_rows(model.outputs), _limits(model.inequalities, model.equalities)


def _limits(inequalities: int, equalities: int) -> Floats:
    return np.transpose([(-np.inf, 0.0)] * inequalities + [(-_EQUAL, _EQUAL)] * equalities)


def _cube(problem: BenchmarkProblem) -> tuple[Floats, Floats]:
    return np.zeros(problem.dimension), np.ones(problem.dimension)


def _by_rows(model: Callable[[Floats], Floats | float]) -> Callable[[Floats], Floats]:
    return lambda points: np.array([model(point) for point in points])


def _load(
    problem: BenchmarkProblem,
) -> tuple[Callable[[Floats], Floats], Floats, Floats, float | None]:
    suite, function, dimension = problem
    if suite == "bounded":
        return _by_rows(list(bounded.MODELS.values())[function - 1][1]), *_cube(problem), None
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
