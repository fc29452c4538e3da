"""pymoo's problems: one set to develop on, and one to report on."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.problems import get_problem
from pymoo.problems.multi.clutch import Clutch
from pymoo.problems.multi.wrm import WRM

from deserver.common.arrays import Floats

Makers = dict[str, Callable[[], Any]]


def _named(*names: str, **sizes: int) -> Makers:
    return {name: partial(get_problem, name, **sizes) for name in names}


def _clutch() -> Any:
    problem = Clutch()
    problem.n_ieq_constr = 8  # pymoo declares 19, and returns 8
    return problem


DEVELOPMENT: Makers = {
    **_named("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", n_var=10),
    **_named("dtlz1", "dtlz2", "dtlz4", "dtlz7", n_var=7, n_obj=3),
    **_named("dtlz5", n_var=8, n_obj=4),
    **_named("wfg1", "wfg2", "wfg4", "wfg6", n_var=8, n_obj=2),
    **_named("wfg5", "wfg9", n_var=8, n_obj=3),
}
REPORT: Makers = {
    **_named("welded_beam", "truss2d", "carside"),
    "clutch": _clutch,
    "wrm": WRM,
    **_named("bnh", "osy", "srn", "tnk", "c1dtlz1", "c2dtlz2", "c3dtlz4"),
    **_named(*(f"ctp{number}" for number in range(1, 9, 2))),
    **_named(*(f"mw{number}" for number in range(1, 15, 2))),
}
SETS = {"report": REPORT, "development": DEVELOPMENT}


class RecordedProblem:
    """A problem that keeps every result, so that each method is judged on all that it evaluated."""

    def __init__(self, name: str) -> None:
        self._problem = (DEVELOPMENT | REPORT)[name]()
        self.low: Floats = np.asarray(self._problem.xl, dtype=float)
        self.high: Floats = np.asarray(self._problem.xu, dtype=float)
        self.objectives: int = self._problem.n_obj
        self.constraints: int = self._problem.n_ieq_constr
        self.whole: bool = self._problem.vtype is int
        self._results: list[Floats] = []

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        """The objectives and the constraints at n points."""
        points = np.rint(x).astype(int) if self.whole else x
        with np.errstate(all="ignore"):
            costs, excess = self._problem.evaluate(points, return_values_of=["F", "G"])
        costs, excess = np.nan_to_num(costs, nan=1e300), np.nan_to_num(excess, nan=1e300)
        costs, excess = costs.clip(-1e300, 1e300), excess.clip(-1e300, 1e300)
        self._results.append(np.column_stack([np.maximum(excess, 0).sum(axis=1), costs]))
        return costs, excess

    def results(self) -> Floats:
        """A row for each evaluation: the total violation, then the objectives."""
        return np.concatenate(self._results)
