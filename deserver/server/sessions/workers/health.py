"""Tells a worker that is broken from a region of the space that fails for everyone.

Every failure is recorded when it is told. Where one worker's run of failures is improbable, the
last of them is reopened for another worker. If it fails there too, the point was at fault. If not,
the result takes the failure's place, and the rest of the run is reopened as well.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from deserver.common.errors import quote

_IMPROBABLE = 1e-6  # a run this unlikely is checked at once
_UNUSUAL = 0.05  # and one this unlikely before its generation or the session ends
_UNUSUAL_AT_FIRST = 0.25  # for a worker that has never succeeded
_SHORTEST_IMPROBABLE_RUN = 10
_CONTRADICTIONS = 3
_MEMORY = 0.98  # of the failure rate, for each result
_MOST_IDS = 10_000
_MOST_IDLE = 200
_LONGEST_PAUSE = 30.0
_FIRST_CHECK_SECONDS = 15.0
_PRESENT_SECONDS = 15.0


@dataclass(slots=True)
class WorkerRecord:
    """What a session knows of one worker. Times other than `seen_at` are on the uptime clock.

    Attributes:
        run: How many failures it has told since its last success, except at bad points.
        ids: Those of them that no other worker has tried.
        contradicted: How many of them succeeded on another worker.
        trials, next_trial: How often it was tried again while it got nothing else, and when next.
        seconds: How long its last failure took.
    """

    evaluations: int = 0
    failures: int = 0
    seen: float = 0.0
    seen_at: float = 0.0
    run: int = 0
    ids: list[int] = field(default_factory=list)
    cause: str = ""
    contradicted: int = 0
    aside: bool = False
    trials: int = 0
    next_trial: float = 0.0
    seconds: float = 0.0


class WorkerHealth:
    """The record of successes and failures of each of a session's workers.

    Attributes:
        failing: Those whose last result was a failure.
        reopened: Recorded failures that are to be evaluated again, and whose each was.
    """

    def __init__(self) -> None:
        self.records: dict[str, WorkerRecord] = {}
        self.failing: dict[str, WorkerRecord] = {}
        self.reopened: dict[int, str] = {}
        self._results = self._failed = 0.0  # recent ones, for which nobody is blamed
        self._waiting_until: dict[str, float] = {}  # not stored, since an empty ask writes nothing

    def saw(self, name: str, uptime: float, wall: float) -> WorkerRecord:
        """Notes that a worker got candidates or told results."""
        record = self.records.get(name) or self.records.setdefault(name, WorkerRecord())
        record.seen, record.seen_at = uptime, wall
        return record

    def note_waiting(self, name: str, uptime: float, seconds: float) -> None:
        """Notes that a worker asks, and will wait so long for candidates."""
        if len(self._waiting_until) > _MOST_IDLE:
            self._waiting_until.pop(next(iter(self._waiting_until)))
        self._waiting_until[name] = uptime + seconds

    def count(self, name: str, successes: int, failed: list[int], cause: str, took: float) -> None:
        """Takes the results of one call. Of a reopened candidate, call `judge` first."""
        record = self.records[name]
        record.evaluations += successes + len(failed)
        record.failures += len(failed)
        if successes:
            self._remember(successes, len(failed))
            self.clear(name)
        elif failed:
            self.failing[name] = record
            record.run += len(failed)
            record.ids = (record.ids + failed)[-_MOST_IDS:]
            record.cause, record.seconds = cause, took

    def excuse(self, name: str, failures: int) -> None:
        """Takes failures that say nothing about their worker."""
        self.records[name].evaluations += failures
        self.records[name].failures += failures

    def judge(self, id_: int, by: str | None, succeeded: bool) -> bool:
        """Takes the second outcome of a reopened candidate. Returns whether that settles it.

        It does not if it is the failure of a worker that may be broken itself.
        """
        name = self.reopened.pop(id_)
        if by is None or by == name:
            return by is None or succeeded
        if not succeeded and not self.has_worked(by):
            self._remember(0, int(by not in self.failing))
            return False
        if not succeeded and self.is_unusual(by):
            return False
        suspect = self.failing.get(name)
        if suspect and succeeded:
            suspect.contradicted += 1
            suspect.aside |= (
                suspect.contradicted >= _CONTRADICTIONS or suspect.run >= self.improbable_run
            )
        elif suspect and not suspect.contradicted:  # a broken worker gets bad points too
            suspect.run -= 1
            self._remember(0, 1)
            if not suspect.run:
                self.clear(name)
        return True

    def clear(self, name: str) -> None:
        """Ends a worker's run of failures, and what came of it."""
        if record := self.failing.pop(name, None):
            if not record.contradicted:
                self._remember(0, record.run)
            self.records[name] = WorkerRecord(
                record.evaluations, record.failures, record.seen, record.seen_at
            )

    def drop(self, ids: Collection[int]) -> None:
        """Forgets failures that were reopened, retracted or replaced."""
        for record in self.failing.values():
            record.ids = [each for each in record.ids if each not in ids]

    def reopen(self, name: str, ids: list[int], uptime: float) -> None:
        """Notes that a worker's failures go to others."""
        self.reopened.update(dict.fromkeys(ids, name))
        if not (record := self.failing[name]).trials:
            record.next_trial = uptime + (1 if record.aside else _FIRST_CHECK_SECONDS)

    def note_trial(self, name: str, uptime: float, *, alone: bool) -> None:
        """Puts off the next trial: the longer, the more others have to wait for each."""
        record = self.failing[name]
        record.trials += 1
        pause = min(2.0 ** min(record.trials, 10), _LONGEST_PAUSE)
        record.next_trial = uptime + max(pause, 0 if alone else min(pause, 4) * record.seconds)

    @property
    def improbable_run(self) -> int:
        """How many failures in a row hardly ever come by chance."""
        run = math.log(_IMPROBABLE) / math.log(self._failure_rate)
        return max(_SHORTEST_IMPROBABLE_RUN, math.ceil(run))

    def is_unusual(self, name: str) -> bool:
        """Whether a worker's present run of failures is unlikely to be chance."""
        run = self.failing[name].run if name in self.failing else 0
        return self._failure_rate**run < (_UNUSUAL if self.has_worked(name) else _UNUSUAL_AT_FIRST)

    def is_doubted(self, name: str) -> bool:
        """Whether a worker is set aside, or waits for the verdict on its failures."""
        record = self.failing.get(name)
        return record is not None and (record.aside or name in self.reopened.values())

    def why_doubted(self, name: str) -> str:
        """Why a worker gets no candidates for now."""
        record = self.failing[name]
        last = "evaluation" if record.run == 1 else f"{record.run:,} evaluations"
        why = "where other workers succeed" if record.aside else "and another worker checks that"
        return f"its last {last} failed, {why}. The last failure: {quote(record.cause)}"

    def can_check(self, name: str) -> bool:
        """Whether a worker's outcome would say something of another's failure."""
        record = self.failing.get(name)
        return not record or (2 * record.run <= self.improbable_run and not self.is_doubted(name))

    def present(self, uptime: float) -> set[str]:
        """The workers that asked or told a moment ago, or are waiting."""
        since = uptime - _PRESENT_SECONDS
        waiting = {name for name, until in self._waiting_until.items() if until > since}
        return waiting | {name for name, record in self.records.items() if record.seen > since}

    def forget_idle(self, busy: Collection[str]) -> None:
        """Drops the oldest idle workers, since each job of a cluster may have a new name."""
        if len(self.records) > _MOST_IDLE + len(busy):
            idle = sorted(self.records.keys() - busy, key=lambda name: self.records[name].seen)
            for name in idle[:-_MOST_IDLE]:
                del self.records[name]
                self.failing.pop(name, None)

    def state(self) -> dict[str, Any]:
        """The stored form, as JSON values."""
        return {
            "records": {
                name: [getattr(record, each) for each in WorkerRecord.__slots__]
                for name, record in self.records.items()
            },
            "reopened": list(self.reopened.items()),
            "rate": [self._results, self._failed],
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "WorkerHealth":
        """The inverse of `state`. Format 1 has none."""
        workers = cls()
        if state:
            workers.records = {name: WorkerRecord(*row) for name, row in state["records"].items()}
            workers.failing = {name: each for name, each in workers.records.items() if each.run}
            workers.reopened = dict(state["reopened"])
            workers._results, workers._failed = state["rate"]
        return workers

    def inherit(self, older: "WorkerHealth") -> None:
        """Takes over what is not stored."""
        self._waiting_until = older._waiting_until

    @property
    def _failure_rate(self) -> float:
        return (self._failed + 1) / (self._results + 2)

    def has_worked(self, name: str) -> bool:
        """Whether a worker has ever told a success."""
        record = self.records.get(name)
        return record is not None and record.evaluations > record.failures

    def _remember(self, successes: int, failures: int) -> None:
        kept = _MEMORY ** (successes + failures)
        self._results = kept * self._results + successes + failures
        self._failed = kept * self._failed + failures
