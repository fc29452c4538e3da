"""The search behind `differential_evolution`, counted in SciPy's iterations."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from deserver import InputError, Optimizer
from deserver.integrations._scipy_calls import Array, ScipyCalls
from deserver.integrations._scipy_constraints import ScipyConstraint
from deserver.integrations._scipy_stopping import ScipyStopping


class ScipyRun:
    """An iteration is as many evaluations as SciPy's population has members."""

    def __init__(
        self,
        make_optimizer: Callable[..., Optimizer],
        calls: ScipyCalls,
        checks: Sequence[ScipyConstraint],
        size: int,
        stopping: ScipyStopping,
    ) -> None:
        self._calls, self._size, self._stopping = calls, size, stopping
        self._worst = np.nan
        self._own: list[int] = []
        self.is_spent = False
        linear = [rule for each in checks if each.matrix is not None for rule in each.rules()]
        # Linear constraints that make no rules, say since nothing meets them, become limits too.
        for rules in (linear, []):
            limits = {
                (number, at): limit
                for number, each in enumerate(checks)
                if each.matrix is None or not rules
                for at, limit in each.limits().items()
            }
            self._limited = {f"c{number}.{at}": (number, at) for number, at in limits}
            constraints = dict(zip(self._limited, limits.values(), strict=True))
            try:
                self._optimizer = make_optimizer(rules=rules, constraints=constraints)
            except InputError:
                if not rules:
                    raise
            else:
                break

    @property
    def iterations(self) -> int:
        """Those that are complete. The starting points make none."""
        return max(0, self._optimizer.evaluations // self._size - 1)

    def search(
        self, starts: Array, width: int, report: Callable[[OptimizeResult], bool] | None
    ) -> dict[str, Any]:
        """Evaluates multiples of `width` points at a time, and returns how the search ended."""
        optimizer, reported = self._optimizer, 0
        for start in starts:
            with contextlib.suppress(InputError):  # it breaks a rule
                self._own += optimizer.add([start])
        for ids, x in self._rounds(width):
            self._evaluate(ids, x)
            convergence = self._stopping.convergence(self._calls, optimizer.evaluations)
            while report and reported < max(self.iterations, optimizer.done):
                reported += 1
                fields = {"nit": reported, "success": True, "message": "in progress"}
                if report(self._calls.result(**fields, convergence=convergence)):
                    message = "callback function requested stop early"
                    return {"nit": reported, "success": False, "message": message}
            if convergence >= 1:
                break
        else:
            self.is_spent = optimizer.ending == "budget"
        message = "Optimization terminated successfully."
        return {"nit": max(reported, self.iterations), "success": True, "message": message}

    def _rounds(self, width: int) -> Iterator[tuple[Any, Array]]:
        """The ids and points of each generation, in parts that end where iterations do."""
        while not self._optimizer.done:
            first = self._optimizer.ask()
            more = self._optimizer.ask(-len(first) % width)
            ids, x = np.r_[first.ids, more.ids], np.r_[first.x, more.x]
            while len(ids):
                count = self._size - self._optimizer.evaluations % self._size
                count += -count % width
                yield ids[:count], x[:count]
                ids, x = ids[count:], x[count:]

    def _evaluate(self, ids: Any, x: Array) -> None:
        values, measured = self._calls.evaluate(x, own=np.isin(ids, self._own))
        if not self._limited:
            self._optimizer.tell(ids, values)
            return
        # Where the function gave no value for a broken constraint, the constraint still guides.
        self._worst = np.fmax.reduce(values[np.isfinite(values)], initial=self._worst)
        columns = {name: measured[number][:, at] for name, (number, at) in self._limited.items()}
        excused = np.isnan(values) & self._calls.infeasible
        columns["value"] = np.where(excused, np.nan_to_num(self._worst), values)
        self._optimizer.tell(ids, columns)
