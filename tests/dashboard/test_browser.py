"""The live page in Chromium, against real servers."""

import csv
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

import deserver
from deserver import Integer, Real
from deserver.dashboard import assets
from tests.dashboard.support import (
    BOX,
    MARKED_SPACE,
    MARKUP,
    check_markup_is_text,
    evaluate,
    fill_with_markup,
    press,
    sphere,
    trace,
)
from tests.support.server import ServerProcess, environment

pytestmark = pytest.mark.xdist_group("browser")


def curve_reaching(page, evaluations):
    page.wait_for_function(
        """(end) => document.querySelector("#convergence .chart")?.data
            ?.some((each) => each.name === "Best so far" && each.x.at(-1) === end)""",
        arg=evaluations,
    )
    return trace(page, "#convergence", "Best so far")


def test_the_curve_advances_and_the_users_choices_stay(page, server, create):
    session = create(BOX, options={"population": 15})
    page.goto(server.http_url)
    page.get_by_role("link", name=session.name, exact=True).click()
    expect(page.locator("#convergence")).to_contain_text("No results yet")

    evaluate(session, 30)
    early = curve_reaching(page, 30)
    expect(page.get_by_role("combobox", name="Scale")).to_have_value("linear")
    page.get_by_label("Budget").fill("123")
    evaluate(session, 870)
    late = curve_reaching(page, 900)

    improvements = session.history(improvements_only=True)
    assert late["y"][-1] < early["y"][-1]
    assert late["x"][:-1] == [each.number for each in improvements]
    assert late["y"][:-1] == [each.value for each in improvements]
    expect(page.get_by_role("combobox", name="Scale")).to_have_value("log")
    expect(page.get_by_label("Budget")).to_have_value("123")
    expect(page.locator("#tile-progress")).to_contain_text("900 of 100,000")
    expect(page.locator("#tile-trend .headline")).to_have_text("Yes")
    shown = [float(each) for each in page.locator("#best td.number").all_inner_texts()]
    assert shown == pytest.approx(session.best.x, rel=1e-5)

    page.get_by_role("combobox", name="Scale").select_option("gap")
    page.locator("#convergence .nsewdrag").first.drag_to(
        page.locator("#convergence .nsewdrag").first,
        source_position={"x": 100, "y": 50},
        target_position={"x": 300, "y": 150},
        force=True,
    )
    x_range = "() => document.querySelector('#convergence .chart').layout.xaxis.range"
    page.wait_for_function(f"() => ({x_range})()[0] > 0")
    zoom = page.evaluate(x_range)
    evaluate(session, 10)
    assert curve_reaching(page, 910)["y"][0] == improvements[0].value - session.best.value
    assert page.evaluate(x_range) == zoom
    page.locator("#convergence .modebar-btn").last.click()
    page.wait_for_function(f"() => ({x_range})()[0] === -9.1")


def test_pause_stops_asks_and_the_budget_can_be_raised(page, server, create):
    session = create(BOX, max_evaluations=20, options={"population": 5})
    evaluate(session, 10)
    page.goto(f"{server.http_url}/#{session.name}")
    press(page, "Pause")
    expect(page.locator("h1 .badge")).to_have_text("Paused")
    assert len(session.ask(1, wait_seconds=0)) == 0

    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(session.ask, 1, wait_seconds=120)
        press(page, "Resume")
        session.tell(waiting.result(), [1.0])
    evaluate(session, 9)
    expect(page.locator("h1 .badge")).to_have_text("Budget spent")

    page.get_by_label("Budget").fill("5")
    press(page, "Set")
    expect(page.get_by_role("alert")).to_contain_text("Could not set the budget")
    page.get_by_label("Budget").fill("50")
    press(page, "Set")
    expect(page.locator("h1 .badge")).to_have_text("Running")
    assert session.max_evaluations == 50


def test_users_text_is_never_markup(page, server, create):
    session = create(MARKED_SPACE, constraints=[MARKUP])
    fill_with_markup(session)
    page.goto(f"{server.http_url}/#{session.name}")
    check_markup_is_text(page)


def test_unusual_sessions_are_clear_and_fit_a_narrow_dark_window(page, server, create):
    page.set_viewport_size({"width": 360, "height": 800})
    page.emulate_media(color_scheme="dark")

    def visit(session, last_chart):
        page.goto(f"{server.http_url}/#{session.name}")
        expect(page.locator("h1")).to_contain_text(session.name)
        expect(page.locator(f"{last_chart} .main-svg").first).to_be_visible()
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
        assert not re.search("NaN|undefined|null|Infinity", page.locator("main").inner_text())

    failed = create(BOX)
    evaluate(failed, 6, lambda batch: [Exception("no licence\nsee the log")] * 6, worker="w" * 200)
    visit(failed, "#timeline")
    expect(page.locator("#tile-best")).to_contain_text("All failed")
    expect(page.locator("#tile-health")).to_contain_text("1 of 1 failing")
    expect(page.locator("#failures pre")).to_be_visible()
    assert page.locator("#timeline .chart").evaluate("(c) => c.layout.paper_bgcolor") == "#181e28"

    wide = create([(0, 1)] * 300, maximize=True)
    wide.add([[0.5] * 299 + [1]] * 10, range(10))
    visit(wide, "#good")
    expect(page.locator("#good .note")).to_contain_text("30 of 300 variables")
    expect(page.locator("#good .note")).to_contain_text("At a bound: x300.")
    expect(page.locator("#tile-best")).to_contain_text("9An added result")

    extreme = create({"n": Integer(1, 2**53), "g": (9.81, 9.81)}, constraints=["c"])
    extreme.tell(extreme.ask(3), [1.7e308, -1.7e308, 0], [[float("inf")], [1], [2]])
    visit(extreme, "#timeline")
    expect(page.locator("#tile-best")).to_contain_text("Infeasible")
    expect(page.locator("#best")).to_contain_text("broken")
    expect(page.locator("#best")).to_contain_text("fixed")

    fixed = create([Real(1, 1)])
    evaluate(fixed, 1)
    visit(fixed, "#timeline")
    expect(page.locator("#good")).to_contain_text("Every variable is fixed")


def test_a_deleted_session_and_its_successor(page, server, client, create):
    session = create(BOX)
    evaluate(session, 5)
    page.goto(f"{server.http_url}/#{session.name}")
    expect(page.locator("#tile-progress")).to_contain_text("5 of")
    client.delete_session(session.name)
    expect(page.locator("h1")).to_have_text("This session was deleted")
    client.create_session(session.name, BOX, max_evaluations=777)
    expect(page.locator("#tile-progress")).to_contain_text("0 of 777")


def test_behind_a_token_through_a_restart_with_a_download(page, tmp_path):
    token, urls = "s3cret-t0ken", []
    page.on("request", lambda request: urls.append(request.url))
    with (
        ServerProcess(tmp_path, "--log-level", "debug", env={"DESERVER_TOKEN": token}) as server,
        deserver.connect(server.address, token) as client,
    ):
        page.goto(server.http_url)
        page.get_by_label("Token").fill("wrong")
        press(page, "Open")
        expect(page.get_by_role("alert")).to_have_text("That token is wrong.")
        page.get_by_label("Token").fill(token)
        press(page, "Open")
        expect(page.locator("main")).to_contain_text("No sessions yet")

        session = client.create_session("kept", BOX, max_evaluations=2_000, algorithm="de")
        evaluate(session, 1_100, at_once=100)
        page.get_by_role("link", name="kept").click()
        curve_reaching(page, 1_100)
        server.kill()
        expect(page.locator("#notice")).to_contain_text("does not answer")
        expect(page.locator("#tile-progress")).to_contain_text("1,100 of")
        server.start()
        evaluate(session, 1, lambda batch: [Exception("=crashed")])
        curve_reaching(page, 1_101)
        expect(page.locator("#notice")).to_be_hidden()

        with page.expect_download() as started:
            press(page, "Download CSV")
        with started.value.path().open(newline="") as file:
            *rows, last = csv.DictReader(file)
        assert started.value.suggested_filename == "kept.csv"
        assert last["failure"] == "'=crashed"
        assert [[float(row[n]) for n in ("id", "value", "x1", "x2", "x3")] for row in rows] == [
            [each.id, each.value, *each.x] for each in session.history()[:-1]
        ]
        assert token not in " ".join([*urls, page.url, page.content(), server.log()])


def test_without_plotly_all_but_the_charts_works(page, local, monkeypatch):
    monkeypatch.setattr(assets, "find_spec", lambda name: None)
    session = local.create_session("bare", BOX, max_evaluations=100)
    evaluate(session, 5, sphere)
    page.goto(f"{local.http_url}/#bare")
    expect(page.locator("#convergence")).to_contain_text('pip install ".[plot]"')
    expect(page.locator("#best tbody tr")).to_have_count(3)
    press(page, "Pause")
    expect(page.locator("h1 .badge")).to_have_text("Paused")


def test_run_shows_its_dashboard(page, tmp_path):
    (tmp_path / "problem.toml").write_text(
        'name = "slow"\nmax_evaluations = 100000\n[variables]\na = { low = 0, high = 1 }\n'
        "[simulation]\n"
        """command = "{{python}} -S -c 'import time; time.sleep(0.3); print({{a}})'"\n"""
    )
    command = [sys.executable, "-m", "deserver", "run", "problem.toml", "--dashboard"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, env=environment()
    ) as run:
        try:
            url = next(line.split()[1] for line in run.stderr if line.startswith("Dashboard:"))
            page.goto(url)
            expect(page.locator("#best")).to_contain_text("Candidate")
            press(page, "Pause")
            expect(page.locator("h1 .badge")).to_have_text("Paused")
            expect(page.locator("#pending")).to_contain_text("No candidate is out")
        finally:
            run.terminate()
            run.communicate(timeout=60)
