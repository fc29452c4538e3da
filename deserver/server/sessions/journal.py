"""A search and its leases, changed through events that can be stored and replayed."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.container import nested, pack, part, unpack
from deserver.problem.measurements import Measurements
from deserver.problem.revisions import Problems
from deserver.problem.spec import Spec
from deserver.search.recorded import Recorded
from deserver.search.search import Search
from deserver.server.sessions.workers.health import WorkerHealth
from deserver.server.sessions.workers.leases import Lease, Leases, LeaseTerms
from deserver.server.sessions.workers.stragglers import RunTimes

_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


class WorkDone(NamedTuple):
    """What one call told under one lease.

    Attributes:
        failed: The ids of the failures for which the worker may be to blame.
        cause: The start of the last one's text.
        seconds: Since the lease's last sign of progress.
        cases: The distinct cases of the successes.
        excused: How many other failures there were.
    """

    lease: str
    worker: str
    successes: int
    failed: list[int]
    cause: str
    seconds: float
    uptime: float
    wall: float
    cases: Sequence[str] = ("",)
    excused: int = 0


class SessionState:
    """A session's state in memory.

    Each method that changes it notes an event, which is part of the stored format. Replaying
    events runs no algorithm code. Other changes go straight to `search`, or are followed by
    `touch`, and call for a snapshot.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self.leases, self.workers, self.run_times = Leases(), WorkerHealth(), RunTimes()
        self._events: list[list[Any]] = []
        self._stored_changes = search.changes

    @property
    def needs_snapshot(self) -> bool:
        """Whether the search has changed in a way that no event describes."""
        return self.search.changes != self._stored_changes

    @property
    def has_changed(self) -> bool:
        """Whether there is anything to store."""
        return bool(self._events) or self.needs_snapshot

    def touch(self) -> None:
        """Calls for a snapshot, after a rare change that has no event."""
        self._stored_changes = -1

    def grant(self, terms: LeaseTerms, uptime: float, ids: Ints) -> Lease:
        """Leases candidates that the search has just handed out."""
        listed = ids.tolist()
        self._events.append(["grant", terms, uptime, listed])
        return self._grant(terms, uptime, listed)

    def renew(self, name: str, uptime: float) -> None:
        """Restarts a live lease."""
        self.leases.live[name].renewed_at = uptime
        self._events.append(["renew", name, uptime])

    def release(self, ids: list[int], lost: bool = False) -> None:
        """Takes back candidates that are held, to go out again first."""
        if ids:
            self.search.release(np.array(ids))
            self.leases.release(ids)
            self.leases.losses.update(ids if lost else ())
            self._events.append(["release", ids, lost])

    def record(
        self, ids: Ints, outcomes: Measurements, problem: int | None = None
    ) -> tuple[Recorded, list[Lease]]:
        """As `Search.record`. Also returns the latest lease of each result that counted."""
        recorded = self.search.record(ids, outcomes, problem)
        counted = recorded.ids.tolist()
        if counted and not self.needs_snapshot:
            is_whole = len(counted) == len(ids)
            own = outcomes if is_whole else outcomes.take(recorded.rows)
            self._events.append(["told", counted, own.to_event()])
        return recorded, self.leases.settle(counted)

    def credit(self, work: WorkDone) -> None:
        """Adds to a worker's record, and to what is known of run times."""
        self.workers.saw(work.worker, work.uptime, work.wall)
        self.workers.count(work.worker, work.successes, work.failed, work.cause, work.seconds)
        if work.excused:
            self.workers.excuse(work.worker, work.excused)
        if work.successes:
            self.run_times.count(work.worker, work.successes, work.seconds, work.cases)
        if lease := self.leases.live.get(work.lease):
            lease.active_at = work.uptime
        self._events.append(["credit", *work])

    def take_events(self) -> str:
        """The events since the last call, as an entry for the journal."""
        events, self._events = self._events, []
        return _ENCODER.encode(events)

    def replay(self, entry: str) -> None:
        """Repeats an entry of the journal."""
        for event in json.loads(entry):
            self._repeat(event)
        self._events = []

    def take_snapshot(self) -> bytes:
        """The whole state, which covers every event so far."""
        self._events, self._stored_changes = [], self.search.changes
        self.workers.forget_idle({lease.terms.worker for lease in self.leases.live.values()})
        return pack(
            nested("search", self.search.state())
            | nested("leases", self.leases.state())
            | nested("workers", self.workers.state())
            | nested("pace", self.run_times.state())
        )

    @classmethod
    def restore(cls, problems: Problems, snapshot: bytes) -> "SessionState":
        """The inverse of `take_snapshot`."""
        state = unpack(snapshot)
        restored = cls(Search.restore(problems, part("search", state)))
        restored.leases = Leases.restore(part("leases", state))
        restored.workers = WorkerHealth.restore(part("workers", state))
        restored.run_times = RunTimes.restore(part("pace", state))
        return restored

    def _grant(self, terms: LeaseTerms, uptime: float, ids: list[int]) -> Lease:
        if terms.seconds:
            self.workers.saw(terms.worker, uptime, terms.asked_at)
        return self.leases.grant(terms, uptime, ids)

    def _repeat(self, event: list[Any]) -> None:
        match event:
            case ["grant", terms, uptime, ids]:
                self.search.mark_handed_out(np.array(ids))
                self._grant(LeaseTerms(*terms), uptime, ids)
            case ["renew", name, uptime]:
                self.renew(name, uptime)
            case ["release", ids, lost]:
                self.release(ids, lost)
            case ["told", ids, outcomes]:
                self.record(np.array(ids), Measurements.from_event(outcomes))
            case ["credit", *work]:
                self.credit(WorkDone(*work))
            case ["record", ids, *numbers]:  # formats 1 and 2
                self.record(np.array(ids), _earlier_outcomes(self.search.spec, *numbers))
            case ["revise", id_, *numbers]:  # formats 1 and 2: a late result replaced a failure
                spec = self.search.spec
                late = _earlier_outcomes(spec, *numbers)
                self.search.failures -= not late.failures
                scores = spec.space.with_breach(spec.goals.scores(late), late.x)
                self.search.best.consider(np.array([id_]), scores)
                self.workers.drop({id_})
            case _:
                raise ValueError(f"unknown event {event[0]!r}")


def _earlier_outcomes(
    spec: Spec, hex_values: str, constraints: str, further: str | None = None, x: str | None = None
) -> Measurements:
    """The results in an event of format 1 or 2. `further` has predictions or later objectives."""
    values = np.frombuffer(bytes.fromhex(hex_values), "<f8")

    def table(text: str) -> Floats:
        return np.frombuffer(bytes.fromhex(text), "<f8").reshape(len(values), -1)

    measured = Measurements.of(values, table(constraints), {})._replace(x=table(x) if x else None)
    listed = enumerate(table(further) if further else ())
    rows = {row: each for row, each in listed if row not in measured.failures}
    if spec.observations:
        return measured._replace(predictions=rows)
    names = spec.goals.objectives[1:]
    outputs = {row: dict(zip(names, each.tolist(), strict=True)) for row, each in rows.items()}
    return measured._replace(outputs=outputs)
