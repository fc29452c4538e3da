"""Who holds which candidates, and until when."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple


class LeaseTerms(NamedTuple):
    """What is fixed when a lease is granted.

    Attributes:
        seconds: How long it lasts. 0 means for ever.
        problem: The number of the problem that its candidates follow.
        cases: The distinct cases of its candidates.
    """

    name: str
    request_id: str
    worker: str
    asked_at: float
    seconds: float
    problem: int = 1
    cases: Sequence[str] = ("",)


@dataclass(slots=True, eq=False)
class Lease:
    """The candidates of one Ask.

    Attributes:
        renewed_at: When it was granted or last renewed, on the store's uptime clock.
        ids: Those that it still holds, as keys in the order in which they went out.
        active_at: When it was granted or last gave a result, on the same clock.
    """

    terms: LeaseTerms
    renewed_at: float
    ids: dict[int, None]
    active_at: float

    @property
    def expires_at(self) -> float:
        """When others may take its candidates. Until they do, it can still be renewed."""
        return self.renewed_at + (self.terms.seconds or float("inf"))


class Leases:
    """The candidates that were handed out and have no result. It knows nothing of points.

    Attributes:
        live: The leases that hold a candidate, by name.
        latest: Each candidate's latest lease, even if it was given back since.
        losses: How often each candidate's lease ran out.
        pending: How many candidates are held.
    """

    def __init__(self) -> None:
        self.live: dict[str, Lease] = {}
        self.latest: dict[int, Lease] = {}
        self.losses: Counter[int] = Counter()
        self.pending = 0
        self._repeats: Counter[int] = Counter()
        self._by_request: dict[str, Lease] = {}

    def attempts(self, id_: int) -> int:
        """How many times a candidate has been handed out."""
        return 1 + self._repeats[id_]

    def for_request(self, request_id: str) -> Lease | None:
        """The live lease that answered a request."""
        return self._by_request.get(request_id)

    def holds(self, id_: int, name: str = "") -> bool:
        """Whether the named lease holds a candidate; without a name, whether any does."""
        lease = self.latest.get(id_)
        return lease is not None and id_ in lease.ids and name in ("", lease.terms.name)

    def overdue(self, uptime: float) -> list[int]:
        """The candidates whose lease has run out, in order."""
        expired = [lease for lease in self.live.values() if lease.expires_at <= uptime]
        return sorted(id_ for lease in expired for id_ in lease.ids)

    def grant(self, terms: LeaseTerms, uptime: float, ids: list[int]) -> Lease:
        """Leases candidates that nobody holds."""
        lease = Lease(terms, uptime, dict.fromkeys(ids), uptime)
        if repeated := self.latest.keys() & ids:
            self._repeats.update(repeated)
        self.latest.update(dict.fromkeys(ids, lease))
        self.pending += len(ids)
        if ids:
            self.live[terms.name] = lease
            if terms.request_id:
                self._by_request[terms.request_id] = lease
        return lease

    def release(self, ids: Iterable[int]) -> None:
        """Takes candidates from their leases. A lease ends with its last one."""
        for id_ in ids:
            lease = self.latest[id_]
            if id_ in lease.ids:
                del lease.ids[id_]
                self.pending -= 1
                if not lease.ids:
                    self._end(lease)

    def reopen(self, ids: list[int], worker: str, problem: int) -> None:
        """Takes up candidates that had a result, as if their worker had given them back."""
        terms = LeaseTerms("", "", worker, 0, 0, problem)
        self.latest.update(dict.fromkeys(ids, Lease(terms, 0, {}, 0)))

    def settle(self, ids: list[int]) -> list[Lease]:
        """Forgets candidates that got a result, and returns their latest leases."""
        self.release(ids)
        for counts in (self._repeats, self.losses):
            for id_ in counts.keys() & ids:
                counts.pop(id_)
        return [self.latest.pop(id_) for id_ in ids]

    def state(self) -> dict[str, Any]:
        """The stored form, as JSON values."""
        given_back: dict[Lease, list[int]] = {}
        if self.pending < len(self.latest):
            for id_, lease in self.latest.items():
                if id_ not in lease.ids:
                    given_back.setdefault(lease, []).append(id_)
        leases = [
            [it.terms, it.renewed_at, list(it.ids), given_back.get(it, []), it.active_at]
            for it in dict.fromkeys([*self.live.values(), *given_back])
        ]
        counts = {"repeats": list(self._repeats.items()), "losses": list(self.losses.items())}
        return {"leases": leases, **counts}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Leases":
        """The inverse of `state`."""
        leases = cls()
        for terms, renewed_at, held, given_back, *active_at in state["leases"]:
            lease = leases.grant(LeaseTerms(*terms), renewed_at, held)
            lease.active_at = active_at[0] if active_at else renewed_at  # format 1
            leases.latest.update(dict.fromkeys(given_back, lease))
        leases._repeats.update(dict(state["repeats"]))
        leases.losses.update(dict(state["losses"]))
        return leases

    def _end(self, lease: Lease) -> None:
        del self.live[lease.terms.name]
        if self._by_request.get(lease.terms.request_id) is lease:
            del self._by_request[lease.terms.request_id]
