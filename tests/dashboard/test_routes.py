"""What the page loads, on both stores."""

import http.client
import json

import numpy as np
import pytest
from click.testing import CliRunner

from deserver import Choice
from deserver.cli import main
from deserver.dashboard import download, queries, reader, views
from deserver.dashboard.digest import read_history
from deserver.dashboard.routes import add_dashboard
from deserver.server.embedded import open_local
from tests.dashboard.support import BOX, evaluate, get
from tests.support.postgres import PostgresProcess
from tests.support.server import ServerProcess

pytestmark = pytest.mark.xdist_group("dashboard-routes")


@pytest.fixture(scope="module")
def postgres():
    with PostgresProcess() as process:
        yield process


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "either.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def either(location):
    with open_local(location, http="127.0.0.1:0", routes=add_dashboard) as client:
        yield client


@pytest.fixture
def no_rest(monkeypatch):
    monkeypatch.setattr(reader, "_REST", 0)
    monkeypatch.setattr(reader, "_PENDING_SECONDS", 120)


def load(client, route):
    status, _, body = get(f"{client.http_url}/dashboard/{route}")
    assert status == 200, body
    return json.loads(body)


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
        assert live == json.loads(views.report(read_history(session)))
    assert live["convergence"]["stride"] == 8
    assert live["convergence"]["best"]["y"][-1] == session.best.value
    assert live["failures"]["examined"] == 1_000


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
    assert [(each["best"], each["ending"]) for each in found["sessions"]] == [(-2.5, "target")]


@pytest.mark.parametrize("note", ["plain", "naïve"])
def test_the_download_is_what_export_writes(either, location, tmp_path, note):
    session = either.create_session("s", BOX, max_evaluations=2_000, constraints=["c"])
    session.add([[0, 0, 0]], [Exception("two\nlines")])
    batch = session.ask(1_200)
    session.tell(batch[1:], batch.x[1:, 0], batch.x[1:, 1:2])
    session.tell(batch[0], 1.0, [0.0], {"late": note})
    output = tmp_path / "export.csv"
    CliRunner().invoke(main, ["export", "s", "--store", location, "-o", str(output)])
    assert get(f"{either.http_url}/dashboard/history.csv?session=s")[2] == output.read_bytes()


def test_a_download_whose_session_is_deleted_breaks_off(local, monkeypatch):
    evaluate(local.create_session("s", BOX, max_evaluations=100), 10)
    survey = download._survey

    def survey_then_delete(*arguments, **named):
        found = survey(*arguments, **named)
        local.delete_session("s")
        return found

    monkeypatch.setattr(download, "_survey", survey_then_delete)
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
        for route in ("sessions?", "report?session=s", "history.csv?session=s"):
            assert get(f"{server.http_url}/dashboard/{route}&token=secret")[0] == 401
        for route in ("static/app.js", "plotly.min.js"):
            assert get(f"{server.http_url}/dashboard/{route}")[0] == 200
        policy = get(server.http_url)[1]["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
