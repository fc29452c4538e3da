"""The bounded part of a session that the views need, however long its history."""

import heapq
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from deserver.client import PendingCandidate, RemoteSession, Status
from deserver.client.session import spec_of
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

SAMPLE = 1_000
RECENT = 1_000
PENDING = 200
FAILURE_LENGTH = 2_000

_GOOD = 100
_GOOD_CELLS = 100_000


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


@dataclass(frozen=True)
class Digest:
    """Entries are in the order of recording.

    Attributes:
        sample: Evenly spaced results: the first, and then every `stride`th.
        curve: The best so far at each of those and at the end, without repeats.
        recent: The latest results.
        failures: The latest failures.
        good: The best results, best first.
        pending: The first few; None if they could not be listed.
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


def stride_for(results: int) -> int:
    """A power of two, so that the sample keeps its points as the history grows."""
    return 1 << (max(results - 1, 0) // SAMPLE).bit_length()


def good_count(spec: Spec) -> int:
    """How many of the best results a digest holds at most."""
    return min(_GOOD, _GOOD_CELLS // (len(spec.space) + len(spec.constraints)))


def read_history(session: RemoteSession) -> Digest:
    """A digest through the protocol alone, in one pass over the history."""
    status = session.status()
    pending = session.pending[:PENDING] if status.pending else []  # listing loads the session
    history = takewhile(lambda each: each.number <= status.evaluations, session.iter_history())
    return digest_of(spec_of(session), status, history, pending)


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
    )


class _Sieve:
    """Keeps a digest's entries from the results that pass through `successes`."""

    def __init__(self, spec: Spec) -> None:
        self.stride = 1
        self.best: Entry | None = None
        self.sampled: list[tuple[Entry, Entry | None]] = []  # each with the best so far
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        self.failures: deque[Entry] = deque(maxlen=RECENT)
        self._sign = -1 if spec.maximize else 1

    def score(self, result: Evaluation) -> tuple[float, float]:
        violation = sum(each for each in result.constraints.tolist() if each > 0)
        return violation, self._sign * (result.value or 0.0)

    def successes(self, history: Iterable[Evaluation]) -> Iterable[Evaluation]:
        best_score = None
        for index, result in enumerate(history):
            entry = _entry(result)
            self.recent.append(entry)
            if result.value is None:
                self.failures.append(entry)
            else:
                score = self.score(result)
                if best_score is None or score < best_score:
                    self.best, best_score = entry, score
                yield result
            if stride_for(index + 1) > self.stride:
                self.stride, self.sampled = 2 * self.stride, self.sampled[::2]
            if index % self.stride == 0:
                self.sampled.append((entry, self.best))


def _entry(result: Evaluation) -> Entry:
    failure = (result.failure or "")[:FAILURE_LENGTH]
    return Entry._make([*(getattr(result, name) for name in Entry._fields[:-1]), failure])
