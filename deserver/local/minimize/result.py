"""What `minimize` returns."""

import math
from dataclasses import dataclass
from typing import Any

from deserver.common.arrays import Floats
from deserver.local.optimizer import Optimizer
from deserver.problem.records import Evaluation, History, show_params

_MESSAGES = {
    "budget": "The budget is spent.",
    "target": "The target was reached.",
    "exhausted": "Every point has been evaluated.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `minimize`, under SciPy's names where it has them.

    Attributes:
        x, params: The best point, as numbers and by name. None if every evaluation failed.
        fun: Its value, or NaN.
        nfev: The number of evaluations, failures included.
        success: Whether the search ran to its end and the best point is feasible.
        message: Why it ended.
        best: The best point's whole `Evaluation`.
        optimizer: The optimizer, which can be saved or given a larger budget.
    """

    x: Floats | None
    params: dict[str, Any] | None
    fun: float
    nfev: int
    success: bool
    message: str
    best: Evaluation | None
    optimizer: Optimizer

    @classmethod
    def of(cls, optimizer: Optimizer, interruption: str | None) -> "Result":
        """The result of a run that finished, or that stopped early for the given reason."""
        best, count = optimizer.best, optimizer.evaluations
        message = interruption or _MESSAGES[str(optimizer.ending)]
        if best is None or best.value is None:
            return cls(
                None, None, math.nan, count, False, "Every evaluation failed.", None, optimizer
            )
        if not best.feasible:
            message += " No point was feasible; this one has the least violation."
        success = best.feasible and interruption is None
        return cls(best.x, best.params, best.value, count, success, message, best, optimizer)

    def history(self) -> History:
        """A list of every result, in the order in which they came."""
        return self.optimizer.history()

    def __repr__(self) -> str:
        failures = self.optimizer.failures
        return (
            f"message: {self.message}\n"
            f"success: {self.success}\n"
            f"    fun: {self.fun:.10g}\n"
            f" params: {self.params and show_params(self.params)}\n"
            f"   nfev: {self.nfev}{f' ({failures} failed)' if failures else ''}"
        )
