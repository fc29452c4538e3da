"""Cases on a server: each is leased, retried and timed by itself."""

import subprocess
import sys
from collections import Counter

import pytest

from deserver import Goal, InputError, Limit, Optimizer, connect
from deserver.client.session import spec_of
from deserver.problem.cases import RunLabel
from tests.server.desk import LEASE, client_of, ids, refused
from tests.server.sessions.cluster import Cluster, broken
from tests.support.server import ServerProcess

SPACE = {"a": (0, 5), "b": (0, 5)}
CASES = {
    "cold": {"load": 1, "deck": "ss", "vdd": 1.98, "slow": True, "seed": 2**60 + 1},
    "hot": {"load": 3, "deck": "ff", "vdd": 2.0, "slow": False, "seed": 0},
    "mild": {"load": 2, "deck": "tt", "vdd": 1.62, "slow": False, "seed": -1},
}
PROBLEM = {
    "cases": CASES,
    "objectives": {"power": Goal("min", over="mean")},
    "constraints": {"sag": Limit(max=1, case=["hot", "mild"])},
    "max_evaluations": 60,
    "algorithm": "de",
    "options": {"population": 5},
    "seed": 1,
}


def simulate(a, b, load, **_):
    return {"power": load * (a + b), "sag": load / (a + b + 0.1)}


def finish(search):
    while not search.done:
        batch = search.ask(2)
        search.tell(batch, [simulate(**each) for each in batch.params])


def shown(records):
    return [
        (it.id, it.design, it.case, it.params, it.outputs, it.cases, it.feasible) for it in records
    ]


@pytest.mark.parametrize("objectives", [{"power": "min"}, {"power": "min", "sag": "min"}])
def test_a_session_gives_what_an_optimizer_gives(desk, objectives):
    problem = PROBLEM | {"objectives": objectives, "algorithm": "gde3"}
    session, local = (
        client_of(desk).create_session("s", SPACE, **problem),
        Optimizer(SPACE, **problem),
    )
    for search in (session, local):
        finish(search)
    for records in ("history", "designs", "front"):
        assert shown(getattr(session, records)()) == shown(getattr(local, records)())
    assert shown([session.best]) == shown([local.best])
    assert list(session.best.cases) == list(CASES)
    assert ids(desk.history(designs_only=True, page_size=4)) == ids(local.designs())


def test_the_values_of_cases_and_the_goals_keep_their_types(desk):
    client_of(desk).create_session("s", SPACE, **PROBLEM)
    desk.restart()
    spec = spec_of(client_of(desk).session("s"))
    typed = [
        [sorted(map(repr, it.items())) for it in each.values()] for each in (spec.cases, CASES)
    ]
    assert typed[0] == typed[1]
    assert (spec.aims, spec.limits["sag"].case) == (PROBLEM["objectives"], ("hot", "mild"))
    client_of(desk).create_session("s", SPACE, **PROBLEM)


def test_a_lost_case_goes_out_again_alone_also_after_a_restart(desk):
    session = client_of(desk).create_session("s", SPACE, **PROBLEM, lease_seconds=LEASE)
    first, lost, third = (session.ask(1)[0] for _ in CASES)
    assert len({first.design, lost.design, third.design}) == 1
    for each in (first, third):
        session.tell(each, simulate(**each.params))
    desk.restart()
    assert (session.best, session.pending) == (None, [lost])
    desk.pass_time(2 * LEASE)
    (again,) = client_of(desk, worker="other").session("s").ask(1)
    assert again == lost
    session.tell(lost, simulate(**lost.params))
    assert session.best.value == pytest.approx(2 * sum(lost.x))


def test_a_late_result_completes_its_design(desk):
    session = client_of(desk).create_session("s", SPACE, **PROBLEM)
    first, *others = session.ask(3)
    session.fail(first)
    session.tell(others, [simulate(**each.params) for each in others])
    assert session.best is None
    session.tell(first, simulate(**first.params))
    assert (session.best.design, session.failures) == (first.design, 0)


def test_results_are_added_and_corrected_by_case(desk):
    session, point = client_of(desk).create_session("s", SPACE, **PROBLEM), {"a": 2, "b": 2}
    with pytest.raises(InputError, match="say in `case`"):
        session.add(point, simulate(**point, load=1))
    told = [simulate(**point, **each) for each in CASES.values()]
    added = session.add([point] * 3, told, case=list(CASES))
    assert session.best.value == 8
    session.add(point, told[1] | {"power": 15}, replaces=added[1])
    assert (session.best.value, session.best.cases["hot"]["power"]) == (9, 15)


def test_runs_with_a_purpose_follow_a_finished_search_and_are_never_best(desk):
    session = client_of(desk).create_session("s", SPACE, **PROBLEM)
    finish(session)
    best, spent = session.best, session.evaluations
    label = RunLabel(case="hot", purpose="verify", scattered={"a": -0.25}, series=1)
    (id_,) = session._request(best.x[None], [label])
    desk.restart()
    (draw,) = session.ask(5)
    assert (draw.id, draw.purpose, draw.params["a"], draw.params["load"]) == (
        id_,
        "verify",
        -0.25,
        3,
    )
    session.tell(draw, {"power": -1, "sag": 0})
    run = session.history()[-1]
    assert (run.params, run.x.tolist(), run.purpose) == (draw.params, best.x.tolist(), "verify")
    assert (session.best, session.evaluations, session.done) == (best, spent, True)


def test_a_caller_that_states_no_number_is_refused(sqlite_desk):
    client_of(sqlite_desk).create_session("s", SPACE, **PROBLEM)
    for method in ("Ask", "AddPoints"):
        with refused("failed_precondition", "several cases.*: upgrade"):
            sqlite_desk.call(method)


def cluster_with(tmp_path, **settings):
    cases = {name: {} for name in ("quick", "slow", "bad")}
    return Cluster(tmp_path / "store.db", space=SPACE, cases=cases, skip_cases=False, **settings)


def test_a_slow_case_is_no_straggler_and_a_hung_run_still_is(tmp_path):
    def healthy(x, case):
        return 600 if case == "slow" else 0.1, sum(x)

    with cluster_with(tmp_path, max_evaluations=30, schedule="generational") as cluster:
        cluster.poll_seconds = 50
        assert cluster.run(dict.fromkeys("abcdefghijkl", healthy)).evaluations == 30
        assert cluster.runs.total() == 30
        cluster.call("UpdateSession", max_evaluations=36)
        hung = {"a": lambda x, case: (10**9, None), "b": healthy}
        assert cluster.run(hung, until=10**5).evaluations == 36


@pytest.mark.parametrize("schedule", ["asynchronous", "generational"])
def test_a_case_that_always_fails_is_no_broken_worker_and_a_broken_worker_still_is(
    tmp_path, schedule
):
    def sound(x, case):
        return (0.01, None) if case == "bad" else (1, sum(x))

    with cluster_with(tmp_path, max_evaluations=150, schedule=schedule) as cluster:
        cluster.run(dict.fromkeys("abcd", sound))
        assert (cluster.refusals, cluster.set_aside()) == ({}, [])
        assert cluster.runs.total() == len(cluster.history())
    with cluster_with(tmp_path / "other", max_evaluations=150, schedule=schedule) as cluster:
        fine = {name: lambda x, case: (1, sum(x)) for name in "ab"}
        cluster.run(fine | {"c": lambda x, case: broken(x)})
        assert cluster.set_aside() == ["c"]
        assert Counter(bool(each.failure) for each in cluster.history())[True] <= 3


@pytest.mark.slow
def test_a_killed_server_or_worker_costs_only_the_runs_under_way(tmp_path):
    hold = (
        "import sys, deserver; session = deserver.connect(sys.argv[1]).session('s');"
        "print(session.ask(1, lease_seconds=0.5)[0].id, flush=True); input()"
    )
    ran = []
    with ServerProcess(tmp_path) as server, connect(server.address) as client:
        session = client.create_session("s", SPACE, **PROBLEM | {"max_evaluations": 30})
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", hold, server.address], **pipes) as worker:
            lost = int(worker.stdout.readline())
            worker.kill()
        while not session.done:
            for each in session.ask(2):
                ran.append(each.id)
                if len(ran) in (5, 16):
                    server.kill()
                    server.start()
                session.tell(each, simulate(**each.params))
        assert lost in ran
        assert ids(session.history()) == ran
        assert (len(set(ran)), session.failures) == (30, 0)
