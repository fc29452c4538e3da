"""The tabs in Chromium: for one objective, several, and a calibration."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from deserver import Choice, Limit, Observations, Real
from tests.dashboard.support import (
    BOX,
    MARKUP,
    check_clean,
    choose,
    click_point,
    drawn,
    evaluate,
    open_tab,
    press,
    visit,
)
from tests.support.server import environment
from tests.support.tools import require

pytestmark = pytest.mark.xdist_group("browser")

STRESS = "<i>s</i>&lt;"


def cells(page, panel, row):
    return page.locator(f"{panel} tbody tr").nth(row).locator("td")


def plate(create):
    """Mass is least at a = 0.5, where the stress is at its limit."""
    space = {MARKUP: (0, 1), "b": (-1, 1), "kind": Choice(["<b>p</b>", "q"])}
    goals = {"objectives": {"mass": "min"}, "constraints": {STRESS: Limit(max=50)}}
    session = create(space, **goals)
    x = np.random.default_rng(1).uniform([0, -1, 0], [1, 1, 2], (60, 3))
    x[:, 2], x[-1] = x[:, 2] // 1, [0.5, 0, 0]
    outputs = [{"mass": 8 + 4 * a + b * b + 0.1 * kind, STRESS: 100 - 100 * a} for a, b, kind in x]
    session.add(x, outputs)
    session.tell(
        session.ask(1, worker="<s>w</s>"), [Exception(MARKUP)], metadata={"folder": MARKUP}
    )
    return session


@pytest.mark.parametrize(("how", "width"), [("live", 1280), ("saved", 380)])
def test_the_tabs_of_one_objective(page, server, create, tmp_path, how, width):
    page.set_viewport_size({"width": width, "height": 900})
    session, other = plate(create), create(BOX, objectives={"mass": "min"})
    evaluate(other, 10)
    visit(page, server, session, how, tmp_path, "--compare", other.name)

    open_tab(page, "What matters")
    expect(page.locator("#matters td.name")).to_have_text([MARKUP, "b", "kind"])
    expect(page.locator("#matters header")).to_contain_text("An estimate, by a model that predicts")
    choose(page, "#matters", "Output", STRESS)
    expect(cells(page, "#matters", 0).nth(1)).to_have_text(re.compile("99%|100%"))
    check_clean(page)

    open_tab(page, "Around the best")
    ends = [MARKUP, "0.5", re.compile(r"^0 to 0\.62"), re.compile(r"^0\.5\d* to 0\.62"), ""]
    expect(cells(page, "#ranges", 0)).to_have_text(ends)
    expect(cells(page, "#active", 0)).to_have_text([STRESS, "50", "limit ≤ 50"])
    expect(page.locator("#slices figcaption").first).to_have_text(f"{MARKUP} breaks {STRESS}")
    choose(page, "#contour", "Across", "kind")
    page.locator("#contour .xtick", has_text="<b>p</b>").wait_for()
    choose(page, "#contour", "Up", MARKUP)
    choose(page, "#contour", "Across", "b")
    grid = drawn(page, "#contour", "Estimate")
    exact = 8 + np.square(grid["x"])[:, None] + 4 * np.array(grid["y"])
    assert np.array(grid["z"]) == pytest.approx(exact, abs=0.02)
    choose(page, "#ranges", "Within", "10%")
    expect(cells(page, "#ranges", 0).nth(2)).to_have_text(re.compile(r"^0 to 0\.7[45]"))
    check_clean(page)

    open_tab(page, "Compare")
    expect(cells(page, "#initial", 0).nth(2)).to_have_text("10")
    if how == "live":
        choose(page, "#curves", "Add", other.name)
    assert drawn(page, "#curves", f"{other.name} (de)")["y"][-1] == other.best.value
    check_clean(page)

    open_tab(page, "Results")
    rows = page.locator("#table tbody tr")
    expect(rows).to_have_count(50)
    press(page, "Next")
    expect(rows).to_have_count(11)
    choose(page, "#table", "Show", "feasible")
    expect(rows).to_have_count(sum(each.feasible for each in session.history()))
    press(page, "mass")
    expect(cells(page, "#table", 0).first).to_have_text(str(session.best.id))
    page.get_by_label("to", exact=True).fill("10")
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    page.get_by_label("to", exact=True).fill("")
    choose(page, "#table", "Show", "all")
    page.get_by_label("Worker, failure or note").fill("onerror")
    page.keyboard.press("Enter")
    expect(rows).to_have_class(["failed"])
    check_clean(page)
    press(page, "61")
    expect(page.locator("#result pre")).to_have_text(MARKUP)
    expect(page.locator("#result .facts")).to_contain_text("Worker<s>w</s>")
    expect(page.locator("#result code")).to_have_text(MARKUP)
    assert page.get_by_role("button", name="Retract", exact=True).count() == (how == "live")
    check_clean(page)

    open_tab(page, "Results")
    choose(page, "#scatter", "Up", STRESS)
    choose(page, "#scatter", "Across", "b")
    click_point(page, "#scatter", "Best", 0)
    expect(page.locator("#result header")).to_contain_text("Candidate 60 feasible")


@pytest.mark.parametrize("how", ["live", "saved"])
def test_three_objectives(page, server, create, tmp_path, how):
    goals = {"objectives": {"cost": "min", STRESS: "min", "lift": "max"}, "algorithm": "gde3"}
    session = create([(0, 1)] * 2, **goals)
    for _ in range(2):
        batch = session.ask(15)
        notes = [{"folder": f"runs/{each}"} for each in batch.ids]
        session.tell(batch, [[a, b, a + b * b] for a, b in batch.x], metadata=notes)
    members = {each.id: each for each in session.front()}
    visit(page, server, session, how, tmp_path)
    expect(page.locator("#tile-best .headline")).to_have_text(f"{len(members)} designs")
    expect(page.locator("#tile-trend")).to_contain_text("more hypervolume")
    choose(page, "#front", "Up", "lift")
    expect(page.locator("#front .ytitle")).to_have_text("lift (higher is better)")
    points = drawn(page, "#front", "Front")
    assert points["y"] == [members[each].outputs["lift"] for each in points["customdata"]]
    click_point(page, "#front", "Front", 0)
    expect(page.locator("#best code")).to_have_text(f"runs/{points['customdata'][0]}")
    click_point(page, "#front-lines", "Front", 4 * (len(members) - 1))
    expect(page.locator("#best code")).to_have_text(f"runs/{points['customdata'][-1]}")
    check_clean(page)

    open_tab(page, "What matters")
    choose(page, "#matters", "Output", STRESS)
    expect(page.locator("#matters td.name")).to_have_text(["x2", "x1"])
    open_tab(page, "Around the best")
    choose(page, "#ranges", "Output", "lift")
    expect(page.locator("#slices header")).to_contain_text("An estimate of lift")
    open_tab(page, "Results")
    expect(page.locator("#table tbody tr")).to_have_count(30)
    open_tab(page, "Compare")
    assert 0 < drawn(page, "#curves", f"{session.name} (gde3)")["y"][-1] < 1
    check_clean(page)


def test_the_beams_front_leads_to_its_folders(page, server, client, tmp_path):
    require("ccx")
    shutil.copytree(Path(__file__).parents[2] / "examples/beam", tmp_path, dirs_exist_ok=True)
    problem = tmp_path / "tradeoff.toml"
    # With this seed no other point lies so close to the lightest that a click could hit it.
    settings = "max_evaluations = 12\nseed = 1"
    problem.write_text(re.sub(r"max_evaluations = \d+", settings, problem.read_text()))
    command = [sys.executable, "-m", "deserver", "work", problem.name, "--server", server.address]
    subprocess.run(command, cwd=tmp_path, env=environment(), check=True, capture_output=True)
    try:
        lightest = min(client.session("tradeoff").front(), key=lambda each: each.value)
        page.goto(f"{server.http_url}/#tradeoff")
        click_point(page, "#front", "Front", 0)
        expect(page.locator("#best code")).to_have_text(lightest.metadata["folder"])
        assert (Path(lightest.metadata["folder"]) / "beam.dat").is_file()
        open_tab(page, "Compare")
        expect(page.locator("#initial header")).to_contain_text("The initial design is candidate 1")
        expect(cells(page, "#initial", 0).nth(1)).to_have_text("8.478")
    finally:
        client.delete_session("tradeoff")


@pytest.mark.parametrize("how", ["live", "saved"])
def test_a_calibration(page, server, create, tmp_path, how):
    rng, t = np.random.default_rng(1), np.arange(12.0)
    measured = 6 * t + 1 + rng.normal(size=12)
    days = np.datetime64("2020-01-01") + t.astype(int)
    series = {STRESS: Observations(measured, 2, days), "level": Observations([1, np.nan])}
    space = {"a": (1, 4), "b": (1, 4), "c": Real(-5, 5), "d": (2, 3)}
    session = create(space, observations=series)
    x = np.vstack([[2, 3, 1, 2], [2, 3, 1, 2] + rng.uniform([-1, -1, -1, 0], 1, (40, 4)) / 1e4])
    session.add(x, [[*(a * b * t + c), d, 0] for a, b, c, d in x])
    visit(page, server, session, how, tmp_path)
    expect(page.locator("#tile-best h2")).to_contain_text("sum of squares")
    open_tab(page, "Fit")
    simulated = session.best.predictions[:12]
    assert drawn(page, "#fit", "Measured")["y"] == measured.tolist()
    assert drawn(page, "#fit", "Simulated")["x"][1].startswith("2020-01-02")
    assert drawn(page, "#fit", "Residual")["y"] == pytest.approx((simulated - measured) / 2)
    expect(page.locator("#parameters tr", has_text="undetermined")).to_have_count(2)
    error = f"± {session.uncertainty().errors[2]:.2g}"
    expect(cells(page, "#parameters", 2).nth(2)).to_have_text(error)
    choose(page, "#fit", "Series", "level")
    expect(page.locator("#fit header")).to_contain_text("at 1 observation.")
    check_clean(page)
    for tab, panel, text in [
        ("What matters", "#matters", "The results cannot tell"),
        ("Around the best", "#active", "d2.0"),
        ("Results", "#table", "41 results"),
        ("Compare", "#initial", "first result"),
    ]:
        open_tab(page, tab)
        expect(
            page.locator(f"{panel} :is(.empty, tbody, .note):visible", has_text=text)
        ).to_be_visible()
        check_clean(page)


def test_a_noisy_session_shows_its_estimate(page, server, create):
    rng = np.random.default_rng(1)
    session = create(BOX[:2], noisy=True)
    x = rng.uniform(-1, 1, (200, 2))
    session.add(x, 7 + (x**2).sum(axis=1) + rng.normal(size=200))
    page.goto(f"{server.http_url}/#{session.name}")
    expect(page.locator("#tile-best")).to_contain_text("Standard error")
    assert float(page.locator("#tile-best .headline").inner_text()) > 6.5 > 5.5 > session.best.value
    expect(page.locator("#best header")).to_contain_text("Estimated from many noisy results")
