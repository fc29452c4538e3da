"""The analyses as methods, written once for `Optimizer` and `RemoteSession`."""

from abc import ABC, abstractmethod

from deserver.analysis.uncertainty import Uncertainty, uncertainty
from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.spec import Spec


class Analysed(ABC):
    """A search whose results can be analysed. No analysis costs an evaluation."""

    def uncertainty(self) -> Uncertainty:
        """With `observations`: the standard errors of the best fit, and what is undetermined."""
        if not self._spec.observations:
            raise InputError("uncertainty needs a problem with observations")
        return uncertainty(self._spec, *self._fits())

    @property
    @abstractmethod
    def _spec(self) -> Spec: ...

    @abstractmethod
    def _fits(self) -> tuple[Floats, Floats]:
        """The points and predictions of a calibration's best results, best first."""
