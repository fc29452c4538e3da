"""What `minimize` returns."""

import math
from dataclasses import dataclass, replace
from typing import Any

from deserver.analysis.estimate import Estimate
from deserver.analysis.fit_quality import FitQuality
from deserver.analysis.importance import Importance
from deserver.analysis.prediction import Prediction
from deserver.analysis.surroundings import Surroundings
from deserver.analysis.uncertainty import Uncertainty
from deserver.common.arrays import Floats
from deserver.local.optimizer import Optimizer
from deserver.problem.display import facts_table
from deserver.problem.records import Evaluation, History, show_params

_MESSAGES = {
    "sampled": "The problem has no goal, and every design that was asked for has been run.",
    "budget": "The budget is spent.",
    "target": "The target was reached.",
    "exhausted": "Every point has been evaluated.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `minimize`, under SciPy's names where it has them.

    Attributes:
        x, params: The best point, as numbers and by name. None if every evaluation failed.
        fun: Its value, or NaN. With `noisy`, these three are those of `estimate()`.
        error: With `noisy`, the standard error of `fun`. Else None.
        nfev: The number of evaluations, failures included.
        success: Whether the search ran to its end and the best point is feasible.
        message: Why it ended.
        best: The best single `Evaluation`.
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
    error: float | None = None

    @classmethod
    def of(
        cls, optimizer: Optimizer, interruption: str | None, exception: str | None = None
    ) -> "Result":
        """The result of a run that finished, or that stopped early for the given reason."""
        best, count = optimizer.best, optimizer.evaluations
        sentences = [interruption or _MESSAGES[str(optimizer.ending)]]
        if best is None and count and count == optimizer.failures:
            sentences = [*sentences[: bool(interruption)], "Every evaluation failed."]
        elif best is None and count and optimizer._spec.has_goal:
            sentences.append("No design has a whole result.")
        elif best and not best.feasible:
            sentences.append("No point was feasible; this one has the least violation.")
        if exception:
            sentences.append(f"The first exception in f was {exception}")
        message = " ".join(sentences)
        if best is None or best.value is None:
            return cls(None, None, math.nan, count, False, message, None, optimizer)
        success = best.feasible and interruption is None
        result = cls(best.x, best.params, best.value, count, success, message, best, optimizer)
        spec = optimizer._spec
        return (
            result._estimated()
            if spec.noisy and not (spec.goals.several or spec.scatter)
            else result
        )

    def estimate(self) -> Estimate:
        """With `noisy`: `x` and `fun`, and the error of `fun`. See `Optimizer.estimate`."""
        return self.optimizer.estimate()

    def front(self) -> History:
        """With several objectives, the feasible results that no other dominates."""
        return self.optimizer.front()

    def history(self) -> History:
        """A list of every result, in the order in which they came."""
        return self.optimizer.history()

    def uncertainty(self) -> Uncertainty:
        """With `observations`: the standard errors of the fit. See `Optimizer.uncertainty`."""
        return self.optimizer.uncertainty()

    def fit_quality(self) -> dict[str, FitQuality]:
        """With `observations`: the RMSE, bias, NSE and KGE of each series."""
        return self.optimizer.fit_quality()

    def importance(self, output: str | None = None) -> Importance:
        """Each variable's share in an output. See `Optimizer.importance`."""
        return self.optimizer.importance(output)

    def around_best(self, share: float = 0.05, output: str | None = None) -> Surroundings:
        """How far each variable may be off, and the active limits. See `Optimizer.around_best`."""
        return self.optimizer.around_best(share, output)

    def predict(self, params: Any) -> dict[str, Prediction]:
        """Each output's `(value, error)` at a design that was not run. See `Optimizer.predict`."""
        return self.optimizer.predict(params)

    def plot(self) -> Any:
        """The dashboard's charts. See `Optimizer.plot`."""
        return self.optimizer.plot()

    def _estimated(self) -> "Result":
        try:
            found = self.estimate()
        except (ValueError, ArithmeticError) as error:  # the results must still be returned
            doubt = f"Note that fun is the luckiest draw: {error}."
            return replace(self, message=f"{self.message} {doubt}")
        doubt = "" if found.feasible else " This point is not expected to be feasible."
        return replace(
            self,
            x=found.x,
            params=found.params,
            fun=found.value,
            error=found.error,
            success=self.success and found.feasible,
            message=self.message + doubt,
        )

    def _repr_html_(self) -> str:
        facts = {"message": self.message, "success": self.success, "fun": self.fun}
        counts = {"error": self.error, "nfev": self.nfev, "failed": self.optimizer.failures or None}
        outputs = self.best.outputs if self.best and self.error is None else None
        return facts_table(facts | counts, self.params, outputs)

    def __repr__(self) -> str:
        failures = self.optimizer.failures
        return (
            f"message: {self.message}\n"
            f"success: {self.success}\n"
            f"    fun: {self.fun:.10g}{'' if self.error is None else f' +/- {self.error:.2g}'}\n"
            f" params: {self.params and show_params(self.params)}\n"
            f"   nfev: {self.nfev}{f' ({failures} failed)' if failures else ''}"
        )
