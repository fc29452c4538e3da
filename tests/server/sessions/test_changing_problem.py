"""Any mix of revisions, asks, late tells, retractions and restarts agrees with the simulation."""

import random
from collections import defaultdict

import pytest

from deserver import Choice, Limit, Real
from deserver.server.stores import scores
from tests.server.desk import LEASE, Desk, client_of

LOADS = {"light": {"load": 1}, "heavy": {"load": 2.5}, "side": {"load": 1.5}}
STIFFNESS = {"steel": 3, "alloy": 2, "wood": 1}


def simulate(width, material, rib=0.0, load=1):
    stiffness = STIFFNESS[material] * (width + rib)
    return {"mass": stiffness + rib + load / 10, "stress": 100 * load / stiffness}


class Study:
    """A session, with what its user and its workers know of it."""

    def __init__(self, desks, seed):
        self.desks, self.rng = desks, random.Random(seed)
        self.span, self.materials, self.has_rib = (1, 9), list(STIFFNESS), False
        self.limit, self.objectives, self.cases = ("stress", 20), {"mass": "min"}, {}
        self.may_have_cases = seed % 2
        self.owner = client_of(*desks).create_session(
            f"s{seed}",
            **self.parts(),
            max_evaluations=10_000,
            algorithm=self.rng.choice(["gde3", "gde3", "auto"]),
            options={"population": 6},
            seed=seed,
            lease_seconds=LEASE,
        )
        self.workers = [client_of(*desks, worker=it).session(f"s{seed}") for it in "ab"]
        self.out, self.told, self.retracted = [], {}, set()

    def parts(self):
        space = {"material": Choice(self.materials), "width": Real(*self.span)}
        return {
            "space": {"rib": Real(0, 2), **space} if self.has_rib else space,
            "objectives": self.objectives,
            "constraints": {self.limit[0]: Limit(max=self.limit[1])},
            "cases": self.cases,
        }

    def revise(self):
        rng, was = self.rng, {}
        match rng.randrange(5 + self.may_have_cases):
            case 0:
                self.span = rng.choice([1, 2, 4]), rng.choice([6, 9, 12])
            case 1:
                self.materials = rng.sample(list(STIFFNESS), rng.choice([2, 3]))
            case 2:
                self.has_rib, was = not self.has_rib, {"rib": 0}
            case 3:
                self.limit = rng.choice(["stress", "mass"]), rng.choice([12, 20, 30])
            case 4:
                self.objectives = dict.fromkeys(
                    rng.sample(["mass", "stress"], rng.choice([1, 2])), "min"
                )
            case 5:
                self.cases = {name: LOADS[name] for name in rng.sample(list(LOADS), 2)}
                was = {"load": 1}
        preview = self.owner.revise(**self.parts(), was=was, dry_run=True)
        assert self.owner.revise(**self.parts(), was=was) == preview

    def ask(self):
        worker = self.rng.choice(self.workers)
        for each in worker.ask(self.rng.randint(1, 4), wait_seconds=0):
            assert each.purpose is None
            assert self.span[0] <= each.params["width"] <= self.span[1]
            assert each.params["material"] in self.materials
            self.out = [it for it in self.out if (it[0], it[1].id) != (worker, each.id)]
            self.out.append((worker, each))

    def tell(self):
        for _ in range(min(len(self.out), self.rng.randint(1, 5))):
            worker, candidate = self.out.pop(self.rng.randrange(len(self.out)))
            outputs = simulate(**candidate.params)
            if self.rng.random() < 0.08:
                outputs = RuntimeError("no mesh")
            if not worker.tell(candidate, outputs):
                self.told[repr(candidate.params), candidate.id] = outputs

    def release(self):
        if self.out:
            worker, candidate = self.out.pop(self.rng.randrange(len(self.out)))
            worker.release(candidate)

    def give_up(self):
        self.owner.fail([each for _, each in self.out[:1]])

    def let_leases_run_out(self):
        self.desks[0].pass_time(1.1 * LEASE)

    def retract(self):
        if done := [each for each in self.owner.history() if not each.failure]:
            self.retracted.update(self.owner.retract(self.rng.choice(done)))

    def restart(self):
        self.rng.choice(self.desks).restart()

    def check(self):
        session = self.rng.choice([self.owner, *self.workers])
        history, status = session.history(), session.status()
        assert len({each.id for each in history}) == len(history)
        assert {each.id for each in history if each.retracted} == self.retracted
        successes = [each for each in history if not each.failure]
        told = [each for each in self.told.values() if isinstance(each, dict)]
        assert sorted(each.outputs["mass"] for each in successes) == sorted(
            it["mass"] for it in told
        )
        designs = defaultdict(dict)
        for run in successes:
            assert run.outputs == simulate(**run.params)
            assert (run.excluded is None) == self.applies(run)
            if not (run.excluded or run.retracted):
                designs[run.design].setdefault(run.case, run.outputs)
        counted = [each for each in history if not (each.added or each.retracted)]
        assert status.evaluations == len(counted)
        assert status.failures == sum(bool(each.failure) for each in counted)
        whole = {
            number: {name: max(each[name] for each in runs.values()) for name in ("mass", "stress")}
            for number, runs in designs.items()
            if len(runs) == max(len(self.cases), 1)
        }
        self.check_leaders(session, status.best, whole)

    def applies(self, run):
        width, material = run.params["width"], run.params["material"]
        is_inside = self.span[0] <= width <= self.span[1] and material in self.materials
        is_inside &= self.has_rib or not run.params.get("rib")
        loads = [each["load"] for each in self.cases.values()] or [1]
        return is_inside and run.params.get("load", 1) in loads

    def check_leaders(self, session, best, designs):
        name, most = self.limit
        costs = {n: tuple(each[it] for it in self.objectives) for n, each in designs.items()}
        feasible = {costs[n] for n, each in designs.items() if each[name] <= most}
        front = {
            ours
            for ours in feasible
            if not any(it != ours and all(map(float.__le__, it, ours)) for it in feasible)
        }
        assert sorted(costs[each.design] for each in session.front()) == sorted(front)
        curve = session.history(improvements_only=True)
        assert (best is None) == (not designs) == (not curve)
        if designs:
            ranks = {n: (max(each[name] - most, 0), costs[n][0]) for n, each in designs.items()}
            assert ranks[curve[-1].design] == min(ranks.values())
            assert best.outputs == designs[best.design] or self.cases
            assert best.value == costs[best.design][0]
            assert costs[best.design] in front or ranks[best.design] == min(ranks.values())


def live(desks, seed, steps):
    study = Study(desks, seed)
    weights = {"ask": 8, "tell": 8, "revise": 3, "retract": 1, "restart": 1, "release": 1}
    weights |= {"give_up": 1, "let_leases_run_out": 1}
    for step in study.rng.choices(list(weights), list(weights.values()), k=steps):
        getattr(study, step)()
        if step != "ask":
            study.check()


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(it, marks=pytest.mark.slow) for it in range(2, 8))]
)
def test_on_sqlite(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(scores, "_WRITE_ROWS", 7)
    with Desk(tmp_path / "store.db", max_attempts=2, remote=True) as desk:
        live([desk], seed, 60)


@pytest.mark.parametrize("seed", [100, 101])
def test_on_two_replicas(postgres_url, seed):
    with Desk(postgres_url, 2, remote=True) as one, Desk(postgres_url, 2, remote=True) as other:
        live([one, other, other], seed, 50)
