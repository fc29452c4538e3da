"""What a report says of a session: its status, and what its results show beyond the best."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from deserver.analysis.estimate import Estimate
from deserver.analysis.mixin import models_of
from deserver.analysis.uncertainty import Uncertainty
from deserver.client import RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.arrays import Floats
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.keys import FOLDER, INITIAL_KEY
from deserver.report.sensitivity import SensitivitySection

_SEARCHED_FOR_INITIAL = 5000  # it goes out first, so only an addition to the file comes later


@dataclass(frozen=True)
class ReportData:
    """All that a report shows. The parts beyond the status are filled in by `completed`.

    Attributes:
        locate: Finds a result's folder on this machine, where metadata may be out of date.
        initial: The result of the initial design.
        errors: Of a calibration's parameters.
        estimate: Of a noisy problem with one objective.
        front: With several objectives, in the order of the first.
    """

    spec: Spec
    status: Status
    locate: Callable[[Evaluation], Path | None] = lambda _: None
    initial: Evaluation | None = None
    errors: Uncertainty | None = None
    estimate: Estimate | None = None
    front: list[Evaluation] = field(default_factory=list)
    insight: SensitivitySection | None = None

    @classmethod
    def of(cls, session: RemoteSession, *, whole: bool = True) -> "ReportData":
        """How a session stands now."""
        found = cls(spec_of(session), session.status())
        return found.completed(session) if whole else found

    def completed(self, session: RemoteSession, initial: Floats | None = None) -> "ReportData":
        """A copy with the parts that take further calls. `initial` is from the problem file."""
        if self.status.best is None:
            return self
        front = session.front() if self.spec.goals.several else []
        models = models_of(session, brief=True)
        is_lucky = self.spec.noisy and not self.spec.goals.several
        return replace(
            self,
            initial=result_of_initial(self.spec, session.iter_history(), initial),
            insight=SensitivitySection.of(models) if models.best else None,
            errors=session.uncertainty() if self.spec.observations else None,
            estimate=session.estimate() if is_lucky else None,
            front=sorted(front, key=lambda each: each.value or 0.0),
        )

    def folder_of(self, result: Evaluation) -> str | None:
        """Where a result was made."""
        found = self.locate(result)
        return str(found) if found else result.metadata.get(FOLDER)


def result_of_initial(
    spec: Spec, history: Iterable[Evaluation], given: Floats | None = None
) -> Evaluation | None:
    """The initial design's result. The design is the session's own, unless one is given."""
    first = None  # the design that the session began with: its result may have a rounded point
    with suppress(KeyError, ValueError, TypeError, RecursionError):  # metadata is anyone's
        first = np.array(json.loads(spec.metadata[INITIAL_KEY]), dtype=np.float64)
    wanted = first if given is None else given
    if wanted is None:
        return None
    is_first = first is not None and np.array_equal(first, wanted)
    for each in islice(history, _SEARCHED_FOR_INITIAL):
        if is_first and each.id == 1:
            wanted = each.x
        if np.array_equal(each.x, wanted) and not each.retracted:
            return each
    return None
