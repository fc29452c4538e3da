"""The analyses as methods, written once for `Optimizer` and `RemoteSession`."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Any

from deserver.analysis.estimate import Estimate, estimate
from deserver.analysis.fit_quality import FitQuality, fit_quality
from deserver.analysis.importance import Importance, importance
from deserver.analysis.model_cache import ModelCache
from deserver.analysis.prediction import Prediction, predict
from deserver.analysis.surroundings import AroundBest, Surroundings
from deserver.analysis.sweeps import most_read
from deserver.analysis.uncertainty import Uncertainty, uncertainty
from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.arguments.points import as_points
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec


class AnalysisMixin(ABC):
    """A search whose results can be analysed. No analysis costs an evaluation."""

    def estimate(self) -> Estimate:
        """With `noisy`: the recommended point, a fair value there, and that value's error."""
        return estimate(self._spec, self._results())

    def uncertainty(self) -> Uncertainty:
        """With `observations`: the best fit's standard errors, 95% intervals and band."""
        if not self._spec.observations:
            raise InputError("uncertainty needs a problem with observations")
        return uncertainty(self._spec, *self._fits())

    def fit_quality(self) -> dict[str, FitQuality]:
        """With `observations`: the best fit's RMSE, bias, NSE and KGE for each series, by name."""
        if not self._spec.observations:
            raise InputError("fit_quality needs a problem with observations")
        for predictions in self._fits()[1][:1]:
            return fit_quality(self._spec.goals, predictions)
        raise InputError("fit_quality needs a result, and none has succeeded yet")

    def importance(self, output: str | None = None) -> Importance:
        """Each variable's share in an output, by default the first objective. It is an estimate."""
        return importance(models_of(self), output)

    def around_best(self, share: float = 0.05, output: str | None = None) -> Surroundings:
        """The active limits, and how far each variable may be off at the cost of that share."""
        return AroundBest(models_of(self), output).within(share)

    def predict(self, params: Any) -> dict[str, Prediction]:
        """For one design, as a dict or a row: each output's `(value, error)` by its model."""
        points = as_points(self._spec.space, params)
        if len(points) != 1:
            raise InputError(f"predict takes one design, not {len(points)}")
        return predict(models_of(self), points[0])

    @property
    @abstractmethod
    def _spec(self) -> Spec: ...

    @abstractmethod
    def _results(self) -> Iterable[Evaluation]:
        """A record for every design."""

    @abstractmethod
    def _fits(self) -> tuple[Floats, Floats]:
        """The points and predictions of a calibration's best results, best first."""

    @abstractmethod
    def _sample(self) -> tuple[list[Evaluation], Evaluation | None]:
        """The results at `sampled_places`, and the best."""


def newest_designs(search: AnalysisMixin) -> list[Evaluation]:
    """The designs that are searched for sweeps."""
    return list(deque(search._results(), most_read(search._spec)))


def models_of(search: AnalysisMixin, *, brief: bool = False) -> ModelCache:
    """A search's results and models, which the package's own layers share among analyses."""
    return ModelCache(search._spec, *search._sample(), brief=brief)
