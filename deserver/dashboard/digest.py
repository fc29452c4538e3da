"""The bounded part of a session that the views need, however long its history."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from deserver.analysis.estimate import Estimate, estimate
from deserver.analysis.verification import VERIFY
from deserver.client import PendingCandidate, RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.errors import DeserverError, InputError
from deserver.dashboard.archive import FrontHistory
from deserver.problem.measurements import Measurements
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.data import best_has_luck, runs_by_case
from deserver.results.records import designs

SAMPLE = 1_000
RECENT = 1_000
PENDING = 200
FAILURE_LENGTH = 2_000

_GOOD = 100
_GOOD_CELLS = 100_000
_WHOLE, _WHOLE_CELLS = 5_000, 250_000
_ARCHIVED_AT_ONCE = 10_000


class Entry(NamedTuple):
    """A run without its point.

    Attributes:
        number: How many runs up to this one count against the budget and still stand.
        value, feasible: Those of the design that it completed, under the present problem. The
            value is None for a run that cannot be best, whether or not it failed.
        failure: Empty unless it failed, and cut to `FAILURE_LENGTH`.
    """

    id: int
    number: int
    added: bool
    worker: str
    asked_at: float
    told_at: float
    value: float | None
    feasible: bool
    failure: str
    retracted: bool = False
    has_purpose: bool = False


@dataclass(frozen=True)
class Digest:
    """What the overview shows of a session. Entries are in the order of recording.

    Attributes:
        sample: Evenly spaced results: the first, and then every `stride`th.
        curve: The best so far at each of those and at the end, without repeats.
        recent: The latest results.
        failures: The latest failures that are not retracted.
        good: The best designs, best first.
        pending: The first few; None if they could not be listed.
        holdups: What keeps the session from going on.
        set_aside: By worker, why it gets no candidates.
        archive: With several objectives.
        estimate: Of a noisy session, from its latest results.
        runs: How many are recorded, of every kind.
        case_runs: The runs of the best design, by their case.
        early, early_designs: The first runs and designs, if it was made from a history.
        verifying: The runs of `verify`, if it was made from a history.
    """

    spec: Spec
    status: Status
    stride: int
    sample: Sequence[Entry]
    curve: Sequence[Entry]
    recent: Sequence[Entry]
    failures: Sequence[Entry]
    good: Sequence[Evaluation]
    pending: Sequence[PendingCandidate] | None
    holdups: Sequence[str] = ()
    set_aside: Mapping[str, str] = field(default_factory=dict)
    archive: FrontHistory | None = None
    estimate: Estimate | None = None
    runs: int = 0
    case_runs: Mapping[str, Evaluation] = field(default_factory=dict)
    early: Sequence[Evaluation] = ()
    early_designs: Sequence[Evaluation] = ()
    verifying: Sequence[Evaluation] = ()


def stride_for(results: int) -> int:
    """The sample's spacing: a power of two, so that it keeps its points as the history grows."""
    return 1 << (max(results - 1, 0) // SAMPLE).bit_length()


def good_count(spec: Spec) -> int:
    """How many of the best results a digest holds at most."""
    return min(_GOOD, _GOOD_CELLS // (len(spec.space) + len(spec.constraints)))


def whole_count(spec: Spec) -> int:
    """How many results a digest takes in whole, for an estimate or a saved page's table."""
    return min(_WHOLE, _WHOLE_CELLS // (len(spec.space) + len(spec.constraints)))


def estimate_from(spec: Spec, latest: Iterable[Evaluation]) -> Estimate | None:
    """The recommended point of a noisy search with one objective and a result; else None."""
    with suppress(InputError):
        return estimate(spec, latest) if best_has_luck(spec) else None
    return None


def may_be_held_up(ending: str | None, pending: int, failures: int) -> bool:
    """Whether to ask about hold-ups and workers, for which a server must load the session."""
    return bool(pending or (failures and not ending))


def read_history(session: RemoteSession) -> Digest:
    """A digest through the protocol alone, in one pass over the history."""
    status = session.status()
    pending = session.pending[:PENDING] if status.pending else []  # listing loads the session
    last = status.evaluations + status.retracted  # a number is not lowered by a later retraction
    history = takewhile(lambda each: each.number <= last, session.iter_history())
    digest = digest_of(spec_of(session), status, history, pending)
    if may_be_held_up(status.ending, status.pending, status.failures):
        with suppress(DeserverError):  # a released server knows of neither
            aside = {each.name: each.set_aside for each in session.workers() if each.set_aside}
            digest = replace(digest, holdups=session.holdups(), set_aside=aside)
    return digest


def digest_of(
    spec: Spec, status: Status, history: Iterable[Evaluation], pending: Sequence[PendingCandidate]
) -> Digest:
    """A digest in one pass over a history, wherever that is kept."""
    sieve = _Sieve(spec, status.best)
    good = heapq.nsmallest(good_count(spec), sieve.successes(history), key=sieve.score)
    bests = dict.fromkeys([*(best for _, best in sieve.sampled), sieve.best])
    return Digest(
        spec=spec,
        status=status,
        stride=sieve.stride,
        sample=[entry for entry, _ in sieve.sampled],
        curve=[best for best in bests if best],
        recent=list(sieve.recent),
        failures=list(sieve.failures),
        good=good,
        pending=pending,
        archive=sieve.archive,
        estimate=estimate_from(spec, sieve.latest),
        runs=sieve.runs,
        case_runs=runs_by_case(status.best, sieve.of_best) if status.best else {},
        early=sieve.early,
        early_designs=sieve.early_designs,
        verifying=sieve.verifying,
    )


class _Sieve:
    """Keeps a digest's entries from the runs that pass through `successes`."""

    def __init__(self, spec: Spec, best: Evaluation | None) -> None:
        self.stride, self.runs = 1, 0
        self.best: Entry | None = None
        self.sampled: list[tuple[Entry, Entry | None]] = []  # each with the best so far
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        self.failures: deque[Entry] = deque(maxlen=RECENT)
        self.archive = FrontHistory(len(spec.objectives)) if spec.goals.several else None
        self.early: list[Evaluation] = []
        self.early_designs: list[Evaluation] = []
        self.verifying: list[Evaluation] = []
        self.of_best: list[Evaluation] = []
        self._spec, self._best_id = spec, best and best.id
        self._room = whole_count(spec)
        self.latest: deque[Evaluation] = deque(maxlen=self._room * spec.noisy)
        self._unarchived: list[tuple[Entry, Evaluation]] = []

    def score(self, design: Evaluation) -> tuple[float, float]:
        goals, value = self._spec.goals, design.value or 0.0
        if design.feasible:
            return 0.0, float(goals.signs[0]) * value
        scores = goals.scores(Measurements(np.array([value]), design.constraints[None], {}))
        violation, cost = self._spec.space.with_breach(scores, design.x[None])[0, :2].tolist()
        return violation, cost

    def successes(self, history: Iterable[Evaluation]) -> Iterator[Evaluation]:
        """The designs that can be best."""
        best_score, number = None, 0
        for index, (run, design) in enumerate(_with_designs(self._spec, history)):
            number += not (run.added or run.retracted or run.purpose)
            scored = design if design and self._can_be_best(design) else None
            entry = _entry(run, number, scored)
            self._keep(run, design, entry)
            if scored:
                score = self.score(scored)
                if best_score is None or score < best_score:
                    self.best, best_score = entry, score
                yield scored
            if stride_for(index + 1) > self.stride:
                self.stride, self.sampled = 2 * self.stride, self.sampled[::2]
            if index % self.stride == 0:
                self.sampled.append((entry, self.best))
        self._archive()

    def _can_be_best(self, design: Evaluation) -> bool:
        if design.value is None or design.retracted or design.excluded:
            return False
        return design.feasible or not (
            np.isnan(design.constraints).any()
            or any(name not in design.outputs for name in self._spec.objectives)
        )

    def _keep(self, run: Evaluation, design: Evaluation | None, entry: Entry) -> None:
        self.runs += 1
        self.recent.append(entry)
        if entry.failure and not run.retracted:
            self.failures.append(entry)
        if len(self.early) < self._room:
            self.early.append(run)
        if run.purpose == VERIFY:
            self.verifying.append(run)
        if run.design == self._best_id:
            self.of_best.append(run)
        if design is None:
            return
        self.latest.append(design)
        if len(self.early_designs) < self._room:
            self.early_designs.append(design)
        if self.archive and entry.feasible:
            self._unarchived.append((entry, design))
        if len(self._unarchived) == _ARCHIVED_AT_ONCE:
            self._archive()

    def _archive(self) -> None:
        pairs, self._unarchived = self._unarchived, []
        if self.archive and pairs:
            marks = [(design.id, entry.number, entry.told_at) for entry, design in pairs]
            costs = self._spec.goals.costs_of([design.outputs for _, design in pairs])
            self.archive.add(np.hstack([marks, costs]))


def _with_designs(
    spec: Spec, history: Iterable[Evaluation]
) -> Iterator[tuple[Evaluation, Evaluation | None]]:
    """Each run, with the record of a design if it is the run that completed it."""
    if not spec.groups_runs:
        return ((run, None if run.purpose else run) for run in history)
    runs = list(history)
    searched = [run for run in runs if not run.purpose]
    last = {run.design: run.id for run in searched}
    last |= {run.design: run.id for run in searched if not (run.retracted or run.excluded)}
    completed = {last[each.id]: each for each in designs(searched, spec)}
    return ((run, completed.get(run.id)) for run in runs)


def _entry(run: Evaluation, number: int, scored: Evaluation | None) -> Entry:
    return Entry(
        id=run.id,
        number=number,
        added=run.added,
        worker=run.worker,
        asked_at=run.asked_at,
        told_at=run.told_at,
        value=scored.value if scored else None,
        feasible=bool(scored and scored.feasible),
        failure=(run.failure or "")[:FAILURE_LENGTH],
        retracted=run.retracted,
        has_purpose=bool(run.purpose),
    )
