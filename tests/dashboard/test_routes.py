"""What the page loads, on both stores."""

import http.client
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from urllib.parse import urlencode

import numpy as np
import pytest
from click.testing import CliRunner

from deserver import Choice, Limit, Optimizer
from deserver.analysis.estimate import estimate
from deserver.cli import main
from deserver.client.session import spec_of
from deserver.dashboard import download, queries, reader
from deserver.dashboard.views import analyses
from tests.dashboard.support import BOX, check_same_as_saved, evaluate, get, load
from tests.support.server import ServerProcess

pytestmark = pytest.mark.xdist_group("dashboard-routes")


@pytest.mark.parametrize("maximize", [False, True])
def test_the_store_and_the_history_give_the_same_views(either, no_rest, maximize):
    rng = np.random.default_rng(1)
    space = {"a": (0, 1), "b": Choice(["x", "y"])}
    session = either.create_session(
        "s", space, max_evaluations=9_000, algorithm="de", maximize=maximize, constraints=["c"]
    )
    session.add([[0.5, 0]], [0.0], [[9.0]])
    session.ask(2, worker="stuck")
    for total in (0, 30, 999, 1_000, 2_048, 4_100):  # about where the sample thins
        while count := min(total - session.evaluations, 400):
            batch = session.ask(count, worker=f"w{rng.integers(3)}")
            values = rng.normal(size=len(batch)) + (batch.ids if maximize else 0)
            limits = rng.normal(size=(len(batch), 1)) + 5 * (batch.ids[:, None] < 20)
            session.tell(batch, np.where(rng.random(len(batch)) < 0.3, np.nan, values), limits)
        live = load(either, "report?session=s")
        check_same_as_saved(live, session)
    assert live["convergence"]["stride"] == 8
    assert live["convergence"]["best"]["y"][-1] == session.best.value
    assert live["failures"]["examined"] == 1_000


@pytest.mark.parametrize(
    "goals", [{"objectives": {"a": "min", "b": "max", "c": "min"}}, {"noisy": True}]
)
def test_fronts_and_estimates_follow_results_and_retractions(either, no_rest, goals):
    rng, width = np.random.default_rng(1), len(goals.get("objectives", "v"))
    session = either.create_session("s", BOX, max_evaluations=500, seed=1, **goals)
    for _ in range(2):
        evaluate(session, 20, lambda batch: rng.normal(size=(len(batch), width)))
        earlier = load(either, "report?session=s")
        false = session.best
        session.retract([false.id, *session.add([[0, 0, 0]], [Exception("typo")])])
        load(either, "report?session=s")
        evaluate(session, 10, lambda batch: rng.normal(size=(len(batch), width)))
        live = load(either, "report?session=s")
        assert earlier["best"]["id"] == false.id != live["best"]["id"] == session.best.id
        assert (
            false.value
            not in live["convergence"]["feasible"]["y"] + live["convergence"]["best"]["y"]
        )
        assert not live["convergence"]["infeasible"]["y"] and not live["failures"]["examined"]
        if width > 1:
            assert sorted(live["front"]["ids"]) == sorted(each.id for each in session.front())
        else:
            assert live["estimate"]["value"] == estimate(spec_of(session), session.history()).value
        check_same_as_saved(live, session)


def test_the_table_is_sorted_filtered_and_paged_like_the_history(either):
    rng = np.random.default_rng(1)
    goals = {"objectives": {"lift": "max"}, "constraints": {"drag": Limit(max=0.5)}}
    session = either.create_session("s", BOX, max_evaluations=500, algorithm="de", **goals)

    def simulate(batch):
        outputs = [{"lift": a, "drag": b, "né": c} for a, b, c in rng.normal(size=(len(batch), 3))]
        return [Exception("50%_Off") if rng.random() < 0.2 else each for each in outputs]

    for worker in ("b", "a"):
        evaluate(session, 50, simulate, worker=worker)
    with pytest.warns(UserWarning, match="excesses"):
        session.add([[0, 0, 0]], [0.1], [[-2.0]])
    session.retract(session.best)
    history = session.history()

    def listed(**query):
        pages = [
            load(either, f"views/table?{urlencode(query)}&session=s&page={n}") for n in range(3)
        ]
        ids = [each["id"] for page in pages for each in page["results"]]
        assert pages[0]["count"] == len(ids)
        return ids

    def ids(wanted=lambda each: True, key=lambda each: 0):
        return [each.id for each in sorted(filter(wanted, history), key=key)]

    def by(output, sign):
        return lambda each: (
            np.inf if each.retracted else sign * each.outputs.get(output, sign * np.inf)
        )

    for output, (sign, falling) in product(["lift", "drag", "né"], [(1, ""), (-1, "1")]):
        assert listed(sort=f"o:{output}", falling=falling) == ids(key=by(output, sign))
    assert listed(falling="1") == ids()[::-1]
    assert listed(sort="worker") == ids(key=lambda each: each.worker)
    assert listed(sort="x:1", state="feasible") == ids(lambda e: e.feasible, lambda e: e.x[1])
    assert listed(state="retracted") == ids(lambda each: each.retracted)
    assert listed(state="failed") == listed(text="0%_oFF") == ids(lambda each: each.failure)
    assert listed(text="5%f") == listed(text="'") == []
    assert listed(state="infeasible") == ids(lambda each: each.outputs.get("drag", 0) > 0.5)
    assert listed(column="o:lift", least=0) == ids(lambda each: (each.value or -1) >= 0)
    assert listed(column="x:2", least=-1, most=2, sort="o:lift") == ids(
        lambda each: -1 <= each.x[2] <= 2, by("lift", 1)
    )
    for wrong in ("sort=x:3", "sort=seq;", "page=-1", "page=x", "state=good", "least=a"):
        assert get(f"{either.http_url}/dashboard/views/table?session=s&{wrong}")[0] == 400


def test_the_page_a_session_and_an_optimizer_give_the_same_analyses(local):
    settings = {"max_evaluations": 900, "algorithm": "de", "seed": 1}
    session = local.create_session("s", BOX[:2], **settings)
    optimizer = Optimizer(BOX[:2], **settings)
    x = np.random.default_rng(1).uniform(-5, 5, (700, 2))  # more than are sampled
    for search in (session, optimizer):
        search.add(x, 9 + (x**2) @ [2, 1])
        search.retract(search.add([[1, 1]], [-1e6]))
    shares, ranges = optimizer.importance().shares, optimizer.around_best(0.1).ranges
    assert shares == pytest.approx({"x1": 0.8, "x2": 0.2}, abs=0.03)
    assert (session.importance().shares, session.around_best(0.1).ranges) == (shares, ranges)
    assert dict(load(local, "views/shares?session=s")["shares"]) == shares
    around = load(local, "views/around?session=s&share=0.1")["variables"]
    assert [tuple(each["range"]) for each in around] == list(ranges.values())
    assert len(load(local, "views/sample?session=s")["results"]) < 700
    for wrong in ("around?share=0", "around?share=x", "shares?output=no", "fit?", "contour?", "x?"):
        assert get(f"{local.http_url}/dashboard/views/{wrong}&session=s")[0] == 400


def test_the_list_has_the_unfinished_first_and_a_filter(either, monkeypatch):
    for name in ("a_done", "b-done", "Zed", "c"):
        session = either.create_session(name, BOX, max_evaluations=100, target=0)
        if "done" in name:
            evaluate(session, 1, lambda batch: [-2.5])

    def names(query):
        return [each["name"] for each in load(either, f"sessions?{query}")["sessions"]]

    assert names("") == ["Zed", "c", "b-done", "a_done"]
    assert names("filter=zE") == ["Zed"]
    assert names("filter=_") == ["a_done"]
    assert names("filter=%25") == names("filter='") == []
    monkeypatch.setattr(queries, "_LISTED", 1)
    found = load(either, "sessions?filter=done")
    assert found["matching"] == 2
    assert [(it["best"]["value"], it["ending"]) for it in found["sessions"]] == [(-2.5, "target")]


@pytest.mark.parametrize("note", ["plain", "naïve"])
def test_the_download_is_what_export_writes(either, location, tmp_path, note):
    session = either.create_session("s", BOX, max_evaluations=2_000, constraints=["c"])
    session.add([[0, 0, 0]], [Exception("two\nlines")])
    batch = session.ask(1_200)
    session.tell(batch[1:], batch.x[1:, 0], batch.x[1:, 1:2])
    session.tell(batch[0], {"value": 1.0, "c": 0.0, "kept": 2}, metadata={"late": note})
    session.retract(batch[5])
    output = tmp_path / "export.csv"
    CliRunner().invoke(main, ["export", "s", "--store", location, "-o", str(output)])
    assert get(f"{either.http_url}/dashboard/history.csv?session=s")[2] == output.read_bytes()


def test_a_download_whose_session_is_deleted_breaks_off(local, monkeypatch):
    evaluate(local.create_session("s", BOX, max_evaluations=100), 10)
    shape = download._shape

    def delete_in_the_survey(run):
        if run.id == 10:
            local.delete_session("s")
        return shape(run)

    monkeypatch.setattr(download, "_shape", delete_in_the_survey)
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        get(f"{local.http_url}/dashboard/history.csv?session=s")


def test_a_report_rests_but_shows_a_pause_at_once(local, monkeypatch):
    monkeypatch.setattr(reader, "_REST", 1e12)
    session = local.create_session("s", BOX, max_evaluations=100)
    url = f"{local.http_url}/dashboard/report?session=s"
    unless_same = {"If-None-Match": get(url)[1]["ETag"]}
    evaluate(session, 5)
    assert get(url, **unless_same)[0] == 304
    session.update(paused=True)
    found = json.loads(get(url, **unless_same)[2])["session"]
    assert (found["state"], found["evaluations"]) == ("paused", 5)


def test_a_slow_model_holds_up_no_other_session_and_no_table(local, monkeypatch):
    started, release = threading.Event(), threading.Event()

    def shares(models, _output):
        if len(models.spec.space) == 1:
            started.set()
            assert release.wait(60)
        return "made"

    monkeypatch.setattr(analyses, "shares", shares)
    local.create_session("slow", BOX[:1], max_evaluations=100)
    local.create_session("other", BOX, max_evaluations=100)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(load, local, "views/shares?session=slow")
        assert started.wait(60)
        assert load(local, "views/shares?session=other") == "made"
        assert load(local, "views/table?session=slow")["count"] == 0
        assert not slow.done()
        release.set()
        assert slow.result() == "made"


def test_a_busy_session_does_not_hold_up_its_page(local, monkeypatch):
    monkeypatch.setattr(reader, "_REST", 0)
    local.create_session("s", BOX, max_evaluations=100).ask(2)
    with local.service._cache.changing("s"):
        assert load(local, "report?session=s")["pending"] is None
    monkeypatch.setattr(reader, "_PENDING_SECONDS", 120)
    assert len(load(local, "report?session=s")["pending"]) == 2


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("report?session=absent", 404),
        ("history.csv?session=absent", 404),
        ("report", 400),
        ("curves", 400),
        ("views/table?session=absent", 404),
        ("report?session=a%00b", 400),
        ("sessions?filter=a%00b", 400),
        ("static/index.html", 404),
        ("static/..%2Froutes.py", 404),
    ],
)
def test_bad_requests_get_clear_errors(server, route, status):
    found, _, body = get(f"{server.http_url}/dashboard/{route}")
    assert found == status and json.loads(body)["message"]


def test_only_the_pages_files_are_served_without_the_token(tmp_path):
    with ServerProcess(tmp_path, env={"DESERVER_TOKEN": "secret"}) as server:
        for route in (
            "sessions?",
            "report?session=s",
            "history.csv?session=s",
            "curves?",
            "views/table?",
        ):
            assert get(f"{server.http_url}/dashboard/{route}&token=secret")[0] == 401
        for route in ("static/app.js", "plotly.min.js"):
            assert get(f"{server.http_url}/dashboard/{route}")[0] == 200
        policy = get(server.http_url)[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
