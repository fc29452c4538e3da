"""Calls a function as SciPy's `differential_evolution` would, and keeps the best points."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from deserver import InputError
from deserver.integrations._scipy_constraints import ScipyConstraint

Array = NDArray[np.float64]

_NONE, _AT_BOUND, _INFEASIBLE = range(3)  # the excuses that a call may have for failing
_EXCUSED = ...  # what such a call gives: the same object in every process


class ScipyCalls:
    """The evaluations of one run.

    Attributes:
        count: At how many points the function was called.
        population: The best points so far, best first, and `energies` and `shortfalls`, their
            values and violations.
        infeasible: Which of the latest points break a constraint.
    """

    def __init__(
        self,
        func: Callable[..., Any],
        args: Sequence[Any],
        mapper: Callable[..., Iterable[Any]] | None,
        constraints: Sequence[ScipyConstraint],
        size: int,
        inner: tuple[Array, Array],
    ) -> None:
        """Without a `mapper`, the function is vectorized. `inner` is a box just off the bounds."""
        self._call = partial(_call, func, args)
        self._mapper, self._constraints, self._size = mapper, constraints, size
        self._inner = inner
        self.count = 0
        self.population: Array = np.empty((0, len(inner[0])))
        self.energies: Array = np.empty(0)
        self.shortfalls: Array = np.empty(0)
        self.infeasible = np.empty(0, dtype=bool)

    def evaluate(
        self, x: Array, *, guarded: bool = True, own: Any = False
    ) -> tuple[Array, list[Array]]:
        """The values at n points, NaN where there is none, and each constraint's components.

        A point is moved off any bound, unless `own` marks it as the user's.
        """
        inside = np.where(np.reshape(own, (-1, 1)), x, x.clip(*self._inner))
        x, at_bound = inside, (inside != x).any(axis=1)
        measured = [each.measure(x) for each in self._constraints]
        shortfalls, wanted = np.zeros(len(x)), np.ones(len(x), dtype=bool)
        for constraint, components in zip(self._constraints, measured, strict=True):
            shortfall = constraint.shortfall(x, components)
            shortfalls += shortfall
            wanted &= ~(shortfall > 0) | (not (guarded and constraint.guards))
        values, self.infeasible = np.full(len(x), np.nan), shortfalls > 0
        try:
            excuses = np.where(self.infeasible, _INFEASIBLE, np.where(at_bound, _AT_BOUND, _NONE))
            self._fill(values, x, np.flatnonzero(wanted), excuses)
        finally:  # so that Ctrl-C loses nothing
            self._keep(x, np.where(np.isnan(values), np.inf, values), shortfalls)
        return values, measured

    def result(self, **fields: Any) -> OptimizeResult:
        """The best point so far, under SciPy's names."""
        x = self.population[0].copy()
        if self._constraints:
            constr = [each.violation(each.measure(x[None]))[0] for each in self._constraints]
            worst = float(np.concatenate(constr).max())
            fields |= {"constr": constr, "constr_violation": worst, "maxcv": worst}
            if self.shortfalls[0] > 0:
                message = f"The solution does not satisfy the constraints, MAXCV = {worst}"
                fields |= {"success": False, "message": message}
        if self.energies[0] == np.inf and not self.shortfalls[0]:
            fields |= {"success": False, "message": "No point had a finite value."}
        fields |= {"x": x, "fun": self.energies[0], "nfev": self.count}
        fields |= {
            "population": self.population.copy(),
            "population_energies": self.energies.copy(),
        }
        return OptimizeResult(fields)  # type: ignore[call-arg]  # it is a dict

    def _fill(self, values: Array, x: Array, rows: NDArray[np.intp], excuses: Any) -> None:
        if self._mapper is None:
            # Ordinary points go apart, so that an exception at another costs them nothing.
            for excuse in (_NONE, _AT_BOUND, _INFEASIBLE):
                if len(group := rows[excuses[rows] == excuse]):
                    returned = self._call((x[group].T, excuse))
                    values[group] = (
                        np.nan if returned is _EXCUSED else _numbers(returned, len(group))
                    )
                    self.count += len(group)
            return
        tasks = [(x[row].copy(), int(excuses[row])) for row in rows]
        for row, returned in zip(rows, self._mapper(self._call, tasks), strict=True):
            values[row] = np.nan if returned is _EXCUSED else _numbers(returned, 1)[0]
            self.count += 1

    def _keep(self, x: Array, values: Array, shortfalls: Array) -> None:
        values, shortfalls = np.r_[self.energies, values], np.r_[self.shortfalls, shortfalls]
        best = np.lexsort((values, shortfalls))[: self._size]
        self.population = np.concatenate([self.population, x])[best]
        self.energies, self.shortfalls = values[best], shortfalls[best]


def _call(func: Callable[..., Any], args: Sequence[Any], task: tuple[Array, int]) -> Any:
    """SciPy would not call the function at a bound or a broken constraint, so it may fail there."""
    x, excuse = task
    if excuse == _NONE:
        return func(x, *args)
    try:
        with np.errstate(all="ignore"):
            returned = func(x, *args)
    except Exception as error:
        if excuse == _AT_BOUND and not isinstance(error, ArithmeticError | ValueError):
            raise
        return _EXCUSED
    return _EXCUSED if returned is None or np.iscomplexobj(returned) else returned


def _numbers(returned: Any, count: int) -> Array:
    try:
        if returned is None or np.asarray(returned).dtype.kind in "cSU":
            raise TypeError
        return np.ma.asarray(returned, dtype=float).filled(np.nan).reshape(count)
    except (TypeError, ValueError):
        wanted = "one number" if count == 1 else f"{count} numbers, one for each column of x"
        raise InputError(f"func must return {wanted}, not {returned!r:.80}") from None
