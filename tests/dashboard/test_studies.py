"""What the page loads of revised sessions, cases, scatter and samples, on both stores."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from deserver import Limit
from deserver.cli import main
from deserver.client.session import spec_of
from deserver.dashboard import saved_tabs
from deserver.dashboard.digest import read_history
from deserver.dashboard.routes import add_dashboard
from deserver.dashboard.views.records import state_of
from deserver.dashboard.views.tolerances import histogram
from deserver.problem.limits import Bound
from deserver.report.data import ReportData
from deserver.report.json import summary
from deserver.server.embedded import open_local
from tests.dashboard import studies
from tests.dashboard.support import check_same_as_saved, get, load

pytestmark = [
    pytest.mark.xdist_group("dashboard-routes"),
    pytest.mark.filterwarnings("ignore:an evaluation failed"),
]


def creator(client):
    return partial(client.create_session, "s", max_evaluations=500, algorithm="de", seed=1)


def export(location, *arguments):
    result = CliRunner().invoke(main, ["export", "s", "--store", location, *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result.stdout_bytes


@pytest.mark.parametrize("study", studies.STUDIES, ids=lambda study: study.__name__)
def test_every_view_follows_the_records(either, location, no_rest, study):
    session = study(creator(either))
    history, best, live = session.history(), session.best, load(either, "report?session=s")
    check_same_as_saved(live, session)
    crashed = [each for each in history if each.failure and not each.retracted]
    assert len(live["convergence"]["failed"]) == len(crashed) == live["failures"]["examined"] > 0
    assert live["workers"]["rows"][-1]["failed"] == len(crashed)
    if live["front"]:
        assert sorted(live["front"]["ids"]) == sorted(each.id for each in session.front())
        assert load(either, f"views/design?session=s&id={best.id}")["outputs"] == best.outputs
    elif best:
        assert live["convergence"]["best"]["y"][-1] == pytest.approx(best.value)
    handover = saved_tabs.handover(read_history(session)).to_json()
    assert load(either, "views/summary?session=s") == json.loads(json.dumps(handover))

    def listed(query):
        pages = [load(either, f"views/table?session=s&{query}&page={n}") for n in range(2)]
        return [each["id"] for page in pages for each in page["results"]]

    def by(read):
        def key(run):
            return np.inf if run.retracted or read(run) is None else read(run)

        return [each.id for each in sorted(history, key=key)]

    place = spec_of(session).space.names.index("a")
    assert listed(f"sort=x:{place}") == by(lambda run: run.params["a"])
    assert listed("sort=o:stress") == by(lambda run: run.outputs.get("stress"))
    for state in ("feasible", "infeasible", "excluded", "failed", "verify"):
        wanted = [each.id for each in history if state in (state_of(each), each.purpose)]
        assert listed(f"state={state}") == wanted
    downloaded = get(f"{either.http_url}/dashboard/history.csv?session=s")[2]
    assert downloaded == export(location)


def test_a_result_that_lacks_its_value_has_not_failed(local):
    goals = {"objectives": {"mass": "min"}, "constraints": {"sag": Limit(max=1), **studies.STRESS}}
    session = creator(local)(studies.BAR, **goals)
    session.tell(session.ask(4), [{"sag": 2}] * 3 + [{"sag": 0, "stress": 1, "mass": 5}])
    live = load(local, "report?session=s")
    check_same_as_saved(live, session)
    assert live["workers"]["failing"] == live["failures"]["examined"] == 0
    first = load(local, "views/result?session=s&id=1")
    assert (first["state"], first["broken"], first["met"]) == ("infeasible", ["sag"], [])


@pytest.mark.slow
def test_the_page_has_the_printed_reports_figures(local):
    session = studies.verified(creator(local))
    printed = summary(ReportData.of(session))
    shown = load(local, "views/verification?session=s")
    assert 0.2 < shown["share"] < 0.8 and shown["tighten"] == "load"
    for name in ("share", "parts", "tighten", "of_best"):
        assert shown[name] == printed["verification"][name]
    stress = shown["outputs"][0]["histogram"]
    assert (sum(stress["met"]), stress["limits"]) == (40 * shown["share"], [10])
    shares, around = (
        load(local, f"views/{it}?session=s&share=0.05") for it in ("shares", "around")
    )
    assert shares["accuracy"] == printed["importance"][0]["accuracy"]
    for name in ("active", "on_bound"):
        assert around[name] == printed["around_best"][name]


def test_no_bar_of_a_histogram_straddles_its_limit():
    values = np.random.default_rng(1).normal(size=500)
    found = histogram(values, [Bound("y", "max", 0.3), Bound("y", "min", -99)])
    centres, met, broken = (np.array(found[name]) for name in ("centres", "met", "broken"))
    assert (met.sum(), broken.sum()) == ((values <= 0.3).sum(), (values > 0.3).sum())
    assert not (met[centres > 0.3].any() or broken[centres < 0.3].any())
    assert found["limits"] == [0.3] and histogram(np.ones(5), []) is None


def test_the_workbook_has_the_summarys_tables_and_still_reads_back(local, tmp_path):
    session, path = studies.cases_added_later(creator(local)), tmp_path / "study.xlsx"
    export(str(tmp_path / "store.db"), "-o", path)
    book, page = openpyxl.load_workbook(path), load(local, "views/summary?session=s")
    assert book.sheetnames == ["deserver", "Result", "Problem"]
    assert book["deserver"].max_row == 1 + len(session.history())

    def filled(row):
        return [each for each in row if each not in (None, "")]

    for sheet in ("Result", "Problem"):
        rows = [filled(row) for row in book[sheet].values]
        assert all(filled(row) in rows for it in page[sheet.lower()] for row in it["rows"])
    tables = {each["title"]: each["rows"] for each in (*page["result"], *page["problem"])}
    stress = session.best.outputs["stress"]
    assert tables["Its outputs"][1] == ["stress", stress, "≤ 10", 10 - stress, "met", "heavy"]
    assert tables["Cases"] == [["light", 10], ["heavy", 40], ["windy", 25]]
    assert [row[0] for row in tables["The best design, case by case"]] == list(studies.CASES)
    assert tables["Revisions"][0][0] == 20


def test_a_released_store_is_shown_without_being_changed(tmp_path):
    released = Path(__file__).parents[1] / "server/stores/format-1/sqlite.db"
    store = Path(shutil.copy(released, tmp_path))
    with open_local(store, read_only=True, http="127.0.0.1:0", routes=add_dashboard) as client:
        session = client.session("mixed")
        assert load(client, "report?session=mixed")["best"]["value"] == session.best.value
        assert load(client, "views/table?session=mixed")["count"] == len(session.history())
        assert load(client, "views/summary?session=mixed")["result"]
    assert store.read_bytes() == released.read_bytes()
