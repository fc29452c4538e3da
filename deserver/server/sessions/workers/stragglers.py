"""How long evaluations take, and so when one is far past that: a straggler."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from deserver.server.sessions.workers.leases import Lease

_LEAST_PATIENCE = 15.0
_LEAST_SECOND_PATIENCE = 1.0  # with a worker that has not answered since it last straggled
_MEMORY = 0.999  # of the longest time, for each call
_MOST_COPIES = 3
_MOST_OVERTAKEN = 200
_GRACE = 10  # times the wait for the copy


class Overtaken(NamedTuple):
    """A lease whose candidates went to another worker as well. Times are on the uptime clock.

    Attributes:
        since: Its last sign of progress.
        until: Its worker is not told to give up before, so that a slow one can show its pace.
    """

    worker: str
    ids: list[int]
    since: float
    until: float


class _CaseTimes(NamedTuple):
    """How many successes a case has had, and the longest recent call and result within one."""

    results: int = 0
    longest: float = 0.0
    longest_each: float = 0.0


class RunTimes:
    """A session's run times, for each case by itself. Without cases, the one case is "".

    Attributes:
        overtaken: By lease, until its worker tells a result.
    """

    def __init__(self) -> None:
        self.overtaken: dict[str, Overtaken] = {}
        self._silent: set[str] = set()  # overtaken, and without a success since
        self._cases: dict[str, _CaseTimes] = {}
        self._slow: dict[str, float] = {}  # the time of each worker that came after a copy

    def longest(self, lease: Lease) -> float:
        """The longest recent evaluation of a lease's cases, in seconds."""
        return self._usual(lease).longest

    def has_succeeded(self, case: str) -> bool:
        """Whether any worker has told a success of a case."""
        return case in self._cases

    def forget_times(self) -> None:
        """Starts the timing anew, as after a change of the simulation."""
        self._cases, self._slow = {}, {}

    def count(self, worker: str, results: int, seconds: float, cases: Iterable[str]) -> None:
        """Takes the time in which a lease gave some successes, of these distinct cases."""
        for case in cases:
            times = self._cases.get(case, _CaseTimes())
            self._cases[case] = _CaseTimes(
                times.results + results,
                max(seconds, _MEMORY * times.longest),
                max(seconds / results, _MEMORY * times.longest_each),
            )
        self._silent.discard(worker)

    def count_late(self, lease: str, uptime: float) -> None:
        """Learns that an overtaken worker was only slow."""
        late = self.overtaken.pop(lease)
        self._silent.discard(late.worker)
        self._slow[late.worker] = max(self._slow.pop(late.worker, 0), uptime - late.since)
        if len(self._slow) > _MOST_OVERTAKEN:
            del self._slow[next(iter(self._slow))]

    def straggles_at(self, lease: Lease) -> float:
        """When a lease's candidates are far past the usual time."""
        usual = self._usual(lease)
        if not (lease.terms.seconds and usual.results):
            return math.inf
        worker = lease.terms.worker
        factor = 4 + 40 / usual.results  # the first results are the quickest
        return lease.active_at + max(
            _LEAST_SECOND_PATIENCE if self.has_straggled(worker) else _LEAST_PATIENCE,
            factor * max(usual.longest, self._slow.get(worker, 0)),
            2 * len(lease.ids) * usual.longest_each,
        )

    def copies_at(self, lease: Lease, *, is_only: bool) -> tuple[float, int]:
        """When a lease's candidates may go to others as well, and how many of them.

        If one worker has taken all and told nothing, only a copy can show the usual time.
        """
        is_blind = is_only and not (self._cases or self.overtaken) and len(lease.ids) > 1
        if is_blind and lease.terms.seconds:
            return lease.active_at + _LEAST_PATIENCE, 1
        return self.straggles_at(lease), len(lease.ids)

    def has_straggled(self, worker: str) -> bool:
        """Whether a worker was overtaken, and has had no success since."""
        return worker in self._silent

    def others_on(self, id_: int) -> list[str]:
        """The workers that were overtaken on a candidate."""
        return [each.worker for each in self.overtaken.values() if id_ in each.ids]

    def may_copy(self, id_: int) -> bool:
        """Whether another worker may get a candidate. One that hangs must not take up them all."""
        return len(self.others_on(id_)) < _MOST_COPIES

    def overtake(self, lease: Lease, ids: list[int], uptime: float) -> None:
        """Notes that some of a lease's candidates go out again."""
        since, name = lease.active_at, lease.terms.name
        until = since + _GRACE * max(uptime - since, _LEAST_PATIENCE)
        earlier = self.overtaken[name].ids if name in self.overtaken else []
        self.overtaken[name] = Overtaken(lease.terms.worker, earlier + ids, since, until)
        self._silent.add(lease.terms.worker)
        if len(self.overtaken) > _MOST_OVERTAKEN:
            self._silent.discard(self.overtaken.pop(next(iter(self.overtaken))).worker)

    def state(self) -> dict[str, Any]:
        """The stored form, as JSON values."""
        workers = {"slow": self._slow, "silent": sorted(self._silent)}
        return {"cases": self._cases, "overtaken": self.overtaken, **workers}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "RunTimes":
        """The inverse of `state`. Format 1 has none."""
        run_times = cls()
        if state:
            cases = state["cases"] if "cases" in state else {"": state["times"]}  # format 2
            run_times._cases = {name: _CaseTimes(*row) for name, row in cases.items() if row[0]}
            run_times._slow, run_times._silent = state["slow"], set(state["silent"])
            run_times.overtaken = {
                name: Overtaken(*row) for name, row in state["overtaken"].items()
            }
        return run_times

    def _usual(self, lease: Lease) -> _CaseTimes:
        """The times of a lease's slowest cases, with the count of its least known one."""
        times = [self._cases.get(case, _CaseTimes()) for case in lease.terms.cases]
        if len(times) == 1:
            return times[0]
        results, longest, longest_each = zip(*times, strict=True)
        return _CaseTimes(min(results), max(longest), max(longest_each))
