"""What a report says of a session: its status, and what its results show beyond the best."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from deserver.analysis.estimate import Estimate
from deserver.analysis.mixin import models_of, newest_designs
from deserver.analysis.model_cache import ModelCache
from deserver.analysis.uncertainty import Uncertainty
from deserver.analysis.verification import latest_series, verification
from deserver.client import RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.arrays import Floats
from deserver.problem.initial import INITIAL_KEY, initial_design
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.keys import ALLOWED_KEY, FOLDER
from deserver.report.sample import SampleSection
from deserver.report.sensitivity import SensitivitySection
from deserver.report.sweeps import SweepSection
from deserver.report.verification import VerificationSection
from deserver.results.records import NOT_SCATTERED

_SEARCHED_FOR_INITIAL = 5000  # it goes out first, so only an addition to the file comes later


@dataclass(frozen=True)
class ReportData:
    """All that a report shows. The parts beyond the status are filled in by `completed`.

    Attributes:
        locate: Finds a result's folder on this machine, where metadata may be out of date.
        lines: For each variable, the line of the problem file that states it, if that is at hand.
        case_runs: The runs of the best design, by their case.
        initial: The result of the initial design.
        errors: Of a calibration's parameters.
        estimate: Of a noisy problem with one objective.
        front: With several objectives, in the order of the first.
        asked: The points that the user gave to `sample`.
    """

    spec: Spec
    status: Status
    locate: Callable[[Evaluation], Path | None] = lambda _: None
    lines: dict[str, str] = field(default_factory=dict)
    case_runs: dict[str, Evaluation] = field(default_factory=dict)
    initial: Evaluation | None = None
    errors: Uncertainty | None = None
    estimate: Estimate | None = None
    front: list[Evaluation] = field(default_factory=list)
    insight: SensitivitySection | None = None
    asked: list[Floats] = field(default_factory=list)
    sample: SampleSection | None = None
    sweeps: SweepSection | None = None
    verification: VerificationSection | None = None

    @classmethod
    def of(cls, session: RemoteSession, *, whole: bool = True) -> "ReportData":
        """How a session stands now."""
        found = cls(spec_of(session), session.status())
        return found.completed(session) if whole else found

    def completed(self, session: RemoteSession, *, sampled: bool = False) -> "ReportData":
        """A copy with the parts that take further calls. If `sampled`, also a sample's."""
        best, sample = self.status.best, None
        if sampled or not self.spec.has_goal:
            whole = ModelCache(self.spec, newest_designs(session), None)
            sample = SampleSection.of(whole, self.asked)
        elif best is None:
            return self
        models = models_of(session, brief=True)
        found = replace(
            self,
            sample=sample,
            sweeps=SweepSection.of(self.spec, (sample.models if sample else models).designs),
            insight=SensitivitySection.of(models) if models.results else None,
        )
        if best is None:
            return found
        front = session.front() if self.spec.goals.several else []
        wanted = [it for it in session.iter_history() if it.purpose or it.design == best.id]
        return replace(
            found,
            case_runs=runs_by_case(best, wanted),
            verification=latest_verification(self.spec, best, wanted),
            initial=result_of_initial(self.spec, designs_of(session)),
            errors=session.uncertainty() if self.spec.observations else None,
            estimate=session.estimate() if best_has_luck(self.spec) else None,
            front=sorted(front, key=lambda each: each.value or 0.0),
        )

    @property
    def allowed_changes(self) -> list[str]:
        """The changes of the simulation under which the user kept the earlier runs."""
        return self.spec.metadata.get(ALLOWED_KEY, "").splitlines()

    def folder_of(self, result: Evaluation) -> str | None:
        """Where a result was made."""
        found = self.locate(result)
        return str(found) if found else result.metadata.get(FOLDER)


def best_has_luck(spec: Spec) -> bool:
    """Whether the best result is one noisy draw, so that an estimate is to be shown beside it."""
    return spec.noisy and not (spec.goals.several or spec.scatter)


def runs_by_case(design: Evaluation, runs: Iterable[Evaluation]) -> dict[str, Evaluation]:
    """Those of these runs that are a design's own, by their case."""
    found: dict[str, Evaluation] = {}
    for each in runs:
        is_void = each.retracted or each.excluded or each.purpose
        if each.case and each.design == design.id and not is_void:
            found.setdefault(each.case, each)  # The nominal run comes first.
    return found


def latest_verification(
    spec: Spec, best: Evaluation | None, runs: Iterable[Evaluation]
) -> VerificationSection | None:
    """The latest verification among these runs, if there is one."""
    found = verification(spec, latest_series(runs))
    return VerificationSection.of(spec, found, best) if found else None


def designs_of(session: RemoteSession) -> Iterable[Evaluation]:
    """A record for each design. Without cases these are the runs, which are read page by page."""
    return session.designs() if spec_of(session).groups_runs else session.iter_history()


def result_of_initial(
    spec: Spec, history: Iterable[Evaluation], given: Floats | None = None
) -> Evaluation | None:
    """The initial design's result. The design is the session's own, unless one is given."""
    first = initial_design(spec, (INITIAL_KEY,))  # candidate 1, whose result may be rounded
    if (wanted := initial_design(spec) if given is None else given) is None:
        return None
    is_first = first is not None and np.array_equal(first, wanted)
    for each in islice(history, _SEARCHED_FOR_INITIAL):
        if is_first and each.id == 1:
            wanted = each.x
        counts = each.excluded in (None, NOT_SCATTERED) and not (each.retracted or each.purpose)
        if counts and np.array_equal(each.x, wanted):
            return each
    return None
