"""Any sequence of calls, expiries and restarts agrees with a simple model."""

from dataclasses import dataclass, field
from itertools import accumulate

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import LEASE, Desk, ids, refused

MAX_ATTEMPTS = 2
LOST = "lost"
FAILED = "failed"

picks = st.integers(0, 99)
outcomes = st.one_of(st.integers(-3, 3).map(float), st.just(FAILED))


@dataclass
class Lease:
    request_id: str
    timed: bool
    renewed_at: float
    ids: list = field(default_factory=list)


@dataclass
class Candidate:
    x: list
    lease: str | None = None
    attempts: int = 0
    losses: int = 0


class Machine(RuleBasedStateMachine):
    """The model is `open`, `results` and `leases`. Steps alternate between the desks."""

    def __init__(self, desks):
        super().__init__()
        self.desks = desks
        self.desk.call("DeleteSession")
        self.open, self.results, self.leases = {}, {}, {}
        self.now, self.paused = 0.0, False

    @property
    def desk(self):
        return self.desks[0]

    @property
    def issued(self):
        return [*self.results, *self.open]

    def held(self, name):
        return [
            id_
            for id_ in self.leases[name].ids
            if id_ in self.open and self.open[id_].lease == name
        ]

    def is_overdue(self, name):
        return self.leases[name].timed and self.now - self.leases[name].renewed_at > LEASE

    @initialize(
        schedule=st.sampled_from(["asynchronous", "generational"]), budget=st.integers(3, 30)
    )
    def create(self, schedule, budget):
        self.schedule, self.budget = schedule, budget
        self.desk.create(schedule=schedule, max_evaluations=budget, options={"population": 5})

    @rule(
        count=st.integers(1, 6),
        request_id=st.sampled_from(["", "", "a", "b"]),
        timed=st.sampled_from([True, True, False]),
    )
    def ask(self, count, request_id, timed):
        reply = self.desk.ask(count, request_id=request_id, lease_seconds=None if timed else 0)
        same = [name for name, each in self.leases.items() if request_id == each.request_id != ""]
        if same and self.held(same[-1]) and not self.is_overdue(same[-1]):
            assert (reply.lease, ids(reply)) == (same[-1], self.held(same[-1]))
            self.leases[reply.lease].renewed_at = self.now
        elif self.paused:
            assert not reply.candidates
        else:
            self.check_new_lease(reply, count)
            if reply.candidates:
                assert reply.lease not in self.leases
                self.leases[reply.lease] = Lease(request_id, timed, self.now, ids(reply))

    def check_new_lease(self, reply, count):
        self.reclaim(count)
        returned = sorted(id_ for id_, each in self.open.items() if not each.lease)[:count]
        new = ids(reply)[len(returned) :]
        assert ids(reply)[: len(returned)] == returned
        assert len(set(new) - set(self.issued)) == len(new)
        most = min(count - len(returned), self.budget - len(self.issued))
        if self.schedule == "asynchronous":
            assert len(new) == most
        else:
            assert min(most, 0 if self.open else 1) <= len(new) <= most
        for each in reply.candidates:
            candidate = self.open.setdefault(each.id, Candidate(each.x))
            assert candidate.x == each.x
            candidate.lease, candidate.attempts = reply.lease, candidate.attempts + 1

    def reclaim(self, count):
        for id_, each in sorted(self.open.items()):
            if each.lease and self.is_overdue(each.lease):
                if each.losses + 1 == MAX_ATTEMPTS:
                    self.results[id_] = LOST
                    del self.open[id_]
                elif count:
                    each.lease, each.losses, count = None, each.losses + 1, count - 1

    @precondition(lambda self: self.issued)
    @rule(told=st.lists(st.tuples(picks, outcomes), min_size=1, max_size=6))
    def tell(self, told):
        self.tell_ids([(self.issued[-1 - pick % len(self.issued)], each) for pick, each in told])

    @precondition(lambda self: LOST in self.results.values())
    @rule(outcome=outcomes, restart=st.booleans())
    def tell_late(self, outcome, restart):
        self.tell_ids([(next(id_ for id_, each in self.results.items() if each == LOST), outcome)])
        if restart:
            self.restart()

    def tell_ids(self, told):
        messages = [
            pb.Result(id=id_, **({"failure": FAILED} if outcome == FAILED else {"value": outcome}))
            for id_, outcome in told
        ]
        ignored = []
        for id_, outcome in told:
            if self.open.pop(id_, None) or self.results[id_] == LOST:
                self.results[id_] = outcome
            else:
                ignored.append(id_)
        assert self.desk.call("Tell", results=messages).ignored == ignored

    @rule()
    def tell_with_an_unknown_id(self):
        with refused("invalid_argument"):
            self.desk.tell(dict.fromkeys([*self.open, 10_000], 0.0))

    @precondition(lambda self: self.leases)
    @rule(pick=picks, count=st.integers(1, 3), named=st.booleans())
    def release(self, pick, count, named):
        name = list(self.leases)[-1 - pick % len(self.leases)]
        given = self.leases[name].ids[:count]
        self.desk.call("Release", ids=given, lease=name if named else "")
        for id_ in set(given) & set(self.held(name) if named else self.open):
            self.open[id_].lease = None

    @precondition(lambda self: self.leases)
    @rule(pick=picks, restart=st.booleans())
    def renew(self, pick, restart):
        name, lease = list(self.leases.items())[-1 - pick % len(self.leases)]
        settled = sorted(id_ for id_ in lease.ids if self.results.get(id_, LOST) != LOST)
        assert self.desk.renew(name) == settled
        lease.renewed_at = self.now
        if restart:
            self.restart()

    @rule(
        leases=st.sampled_from([1.2, 0.6]), asks=st.lists(st.integers(0, 6), min_size=1, max_size=3)
    )
    def pass_time(self, leases, asks):
        for count in asks:
            self.desk.pass_time(leases * LEASE)
            self.now += leases * LEASE
            if count:
                self.ask(count, "", True)

    @rule(paused=st.sampled_from([False, False, False, True]), more=st.integers(0, 5))
    def update(self, paused, more):
        self.paused, self.budget = paused, self.budget + more
        self.desk.call("UpdateSession", paused=paused, max_evaluations=self.budget)

    @rule()
    def restart(self):
        self.desk.restart()

    @invariant()
    def agrees(self):
        pending = [(each.candidate.id, each.attempts) for each in self.desk.pending()]
        assert pending == sorted((id_, c.attempts) for id_, c in self.open.items() if c.lease)
        history = [(each.id, outcome_of(each)) for each in self.desk.history()]
        assert history == list(self.results.items())

        values = {id_: each for id_, each in self.results.items() if isinstance(each, float)}
        status = self.desk.status()
        assert (status.evaluations, status.pending) == (len(history), len(pending))
        assert status.failures == len(history) - len(values)
        assert status.best.id == min(values, key=lambda id_: (values[id_], id_), default=0)
        assert (status.state == pb.STATE_FINISHED) == (len(history) == self.budget)
        best_before = accumulate(values.values(), min, initial=float("inf"))
        curve = [id_ for id_, best in zip(values, best_before, strict=False) if values[id_] < best]
        assert ids(self.desk.history(improvements_only=True)) == curve
        self.desks.reverse()


def outcome_of(evaluation):
    return evaluation.failure.split()[0] if evaluation.failure else evaluation.value


def test_the_service_agrees_with_the_model_on_sqlite(tmp_path):
    with Desk(tmp_path / "store.db", MAX_ATTEMPTS) as desk:
        limits = settings(max_examples=40, stateful_step_count=50)
        run_state_machine_as_test(lambda: Machine([desk]), settings=limits)


def test_two_servers_agree_with_the_model_on_postgres(postgres_url):
    with Desk(postgres_url, MAX_ATTEMPTS) as one, Desk(postgres_url, MAX_ATTEMPTS) as other:
        limits = settings(max_examples=10, stateful_step_count=50)
        run_state_machine_as_test(lambda: Machine([one, other]), settings=limits)
