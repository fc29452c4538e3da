"""The bounded part of a session that the views need, however long its history."""

import heapq
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from deserver.analysis.estimate import Estimate, estimate
from deserver.client import PendingCandidate, RemoteSession, Status
from deserver.client.session import spec_of
from deserver.common.errors import DeserverError, InputError
from deserver.dashboard.archive import FrontHistory
from deserver.problem.measurements import Measurements
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

SAMPLE = 1_000
RECENT = 1_000
PENDING = 200
FAILURE_LENGTH = 2_000

_GOOD = 100
_GOOD_CELLS = 100_000
_WHOLE, _WHOLE_CELLS = 5_000, 250_000
_ARCHIVED_AT_ONCE = 10_000


class Entry(NamedTuple):
    """A result without its point. `failure` is cut to `FAILURE_LENGTH`."""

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


@dataclass(frozen=True)
class Digest:
    """Entries are in the order of recording.

    Attributes:
        sample: Evenly spaced results: the first, and then every `stride`th.
        curve: The best so far at each of those and at the end, without repeats.
        recent: The latest results.
        failures: The latest failures that are not retracted.
        good: The best results, best first.
        pending: The first few; None if they could not be listed.
        holdups: What keeps the session from going on.
        set_aside: By worker, why it gets no candidates.
        archive: With several objectives.
        estimate: Of a noisy session, from its latest results.
        early: The first results, if it was made from a history.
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
    early: Sequence[Evaluation] = ()


def stride_for(results: int) -> int:
    """A power of two, so that the sample keeps its points as the history grows."""
    return 1 << (max(results - 1, 0) // SAMPLE).bit_length()


def good_count(spec: Spec) -> int:
    """How many of the best results a digest holds at most."""
    return min(_GOOD, _GOOD_CELLS // (len(spec.space) + len(spec.constraints)))


def whole_count(spec: Spec) -> int:
    """How many results a digest takes in whole, for an estimate or a saved page's table."""
    return min(_WHOLE, _WHOLE_CELLS // (len(spec.space) + len(spec.constraints)))


def estimate_from(spec: Spec, latest: Iterable[Evaluation]) -> Estimate | None:
    """None without noise, with several objectives, or until a result has succeeded."""
    with suppress(InputError):
        return estimate(spec, latest) if spec.noisy else None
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
    sieve = _Sieve(spec)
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
        early=sieve.early,
    )


class _Sieve:
    """Keeps a digest's entries from the results that pass through `successes`."""

    def __init__(self, spec: Spec) -> None:
        self.stride = 1
        self.best: Entry | None = None
        self.sampled: list[tuple[Entry, Entry | None]] = []  # each with the best so far
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        self.failures: deque[Entry] = deque(maxlen=RECENT)
        self.archive = FrontHistory(len(spec.objectives)) if spec.goals.several else None
        self.early: list[Evaluation] = []
        self._goals, self._space = spec.goals, spec.space
        self._room = whole_count(spec)
        self.latest: deque[Evaluation] = deque(maxlen=self._room * spec.noisy)
        self._unarchived: list[Evaluation] = []

    def score(self, result: Evaluation) -> tuple[float, float]:
        value = result.value or 0.0
        if result.feasible:
            return 0.0, float(self._goals.signs[0]) * value
        scores = self._goals.scores(Measurements(np.array([value]), result.constraints[None], {}))
        violation, cost = self._space.with_breach(scores, result.x[None])[0, :2].tolist()
        return violation, cost

    def successes(self, history: Iterable[Evaluation]) -> Iterable[Evaluation]:
        best_score = None
        for index, result in enumerate(history):
            entry = _entry(result)
            self.recent.append(entry)
            self.latest.append(result)
            if index < self._room:
                self.early.append(result)
            if self.archive and result.feasible:
                self._unarchived.append(result)
            if len(self._unarchived) == _ARCHIVED_AT_ONCE:
                self._archive()
            if result.value is None and not result.retracted:
                self.failures.append(entry)
            elif not result.retracted:
                score = self.score(result)
                if best_score is None or score < best_score:
                    self.best, best_score = entry, score
                yield result
            if stride_for(index + 1) > self.stride:
                self.stride, self.sampled = 2 * self.stride, self.sampled[::2]
            if index % self.stride == 0:
                self.sampled.append((entry, self.best))
        self._archive()

    def _archive(self) -> None:
        results, self._unarchived = self._unarchived, []
        if self.archive and results:
            marks = [(each.id, each.number, each.told_at) for each in results]
            costs = self._goals.costs_of([each.outputs for each in results])
            self.archive.add(np.hstack([marks, costs]))


def _entry(result: Evaluation) -> Entry:
    failure = (result.failure or "")[:FAILURE_LENGTH]
    return Entry._make(
        [*(getattr(result, name) for name in Entry._fields[:-2]), failure, result.retracted]
    )
