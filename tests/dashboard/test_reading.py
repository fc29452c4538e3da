"""In Chromium: what a reader finds while paging, filtering, comparing and retracting."""

import itertools
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from deserver import Limit, Real
from tests.dashboard.support import BOX, choose, drawn, evaluate, open_tab, press, visit

pytestmark = pytest.mark.xdist_group("browser")


def rows(page):
    return page.locator("#table tbody tr")


def test_a_retraction_is_counted_out_of_the_trend_and_the_table(page, server, create):
    session = create(BOX)
    for number in range(1, 121):  # The last gain is at 88, and a third of the results are false.
        worker = "abc"[number % 3]
        session.tell(session.ask(1, worker=worker), [abs(number - 88)])
    page.goto(f"{server.http_url}/#{session.name}/results")
    choose(page, "#table", "Show", "feasible")
    expect(page.locator("#table .foot")).to_contain_text("1 to 50")
    page.locator("#table .scroll").evaluate("(box) => (box.scrollTop = 999)")
    press(page, "Next")
    expect(page.locator("#table .foot")).to_contain_text("51 to 100")
    page.wait_for_function("() => !document.querySelector('#table .scroll').scrollTop")
    press(page, "Next")
    expect(page.locator("#table .foot")).to_contain_text("101 to 120")
    session.retract([each.id for each in session.history() if each.worker == "a"])
    expect(page.locator("#table .foot")).to_contain_text("51 to 80")
    open_tab(page, "Overview")
    expect(page.locator("#tile-best")).to_contain_text("Found at evaluation 59.")
    expect(page.locator("#tile-trend .headline")).to_have_text("No")
    assert drawn(page, "#convergence", "Best so far")["x"][-2:] == [59, 80]


@pytest.mark.parametrize("how", ["live", "saved"])
def test_filters_find_what_is_shown_and_back_leads_to_the_table(
    page, server, create, tmp_path, how
):
    session, folder = create(BOX, objectives={"mass": "min"}), r"C:\Läufe\run12"
    session.tell(session.ask(1, worker="Ärger-PC"), [5.4400500001], metadata={"folder": folder})
    evaluate(session, 2, lambda batch: [5.44006, 5.44004])
    visit(page, server, session, how, tmp_path)
    open_tab(page, "Results")
    for typed in ({"Worker": folder}, {"Worker": "ärger"}, {"from": "5.44005", "to": "5.44005"}):
        for texts, count in (
            (dict.fromkeys(typed, ""), 3),
            (typed, 1),
            (dict.fromkeys(typed, ""), 3),
        ):
            for label, text in texts.items():
                field = page.get_by_placeholder(re.compile(f"^{label}"))
                field.fill(text)
                field.press("Enter")
            expect(rows(page)).to_have_count(count)
    press(page, "1")
    expect(page.locator("#result")).to_contain_text(folder)
    page.go_back()
    expect(rows(page).first).to_be_visible()


def test_a_view_that_failed_is_asked_for_again(page, server, create):
    evaluate(session := create(BOX), 3)
    page.route("**/views/table*", lambda route: route.abort(), times=1)
    page.goto(f"{server.http_url}/#{session.name}/results")
    expect(page.locator("#table")).to_contain_text("Could not show this")
    open_tab(page, "Overview")
    expect(page.locator("#tile-best")).to_be_visible()
    open_tab(page, "Results")
    expect(rows(page)).to_have_count(3)


def test_a_comparison_is_current_and_kept_and_names_other_objectives(page, server, create):
    own, other, unlike = (create(BOX, objectives={it: "min"}) for it in ("mass", "mass", "cost"))
    for each in (own, other, unlike):
        evaluate(each, 3)
    page.goto(f"{server.http_url}/#{own.name}/compare")
    choose(page, "#curves", "Add", unlike.name)
    expect(page.locator("#curves header")).to_contain_text(f"objectives differ: {unlike.name}")
    choose(page, "#curves", "Add", other.name)
    assert drawn(page, "#curves", f"{other.name} (de)")["x"][-1] == 3
    evaluate(other, 4)
    page.reload()
    assert drawn(page, "#curves", f"{other.name} (de)")["x"][-1] == 7


def test_the_list_says_what_each_page_says_also_on_a_phone(page, server, create):
    front = create(BOX, objectives=2, algorithm="gde3")
    noisy, broken = create(BOX[:1], noisy=True), create(BOX)
    evaluate(front, 3, lambda batch: [[0, 2], [1, 1], [2, 2]])
    rng = np.random.default_rng(1)
    noisy.add(rng.uniform(-1, 1, (60, 1)), 7 + rng.normal(size=60))
    evaluate(broken, 2, lambda batch: [Exception("crashed")] * 2)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(server.http_url)
    for session, text in [
        (front, "a front of 2 designs"),
        (noisy, f"about {noisy.estimate().value:.5g}"),
    ]:
        row = page.locator("tr", has=page.get_by_role("link", name=session.name, exact=True))
        expect(row.locator("td").nth(3)).to_have_text(text)
    assert page.locator("#sessions").evaluate("(box) => box.scrollWidth <= box.clientWidth")
    page.goto(f"{server.http_url}/#{broken.name}")
    expect(page.locator("#tile-health .headline")).to_have_text("Every run failed")


def test_a_limit_with_no_model_gives_no_safe_range_and_a_phone_is_legible(page, server, create):
    space = {"r": Real(10, 1000, log=True), "width": (1, 2)}
    session = create(space, constraints={"heat": Limit(max=1)})
    x = np.array([*itertools.product(np.geomspace(10, 1000, 9), [1, 1.3, 1.6, 2]), [101, 1]])
    # The design just above the best breaks the limit, which no smooth model would expect.
    heat = [2 if r == 101 else 0.5 for r, _ in x]
    values = 50 + np.log10(x[:, 0] / 100) ** 2 + 10 * x[:, 1]
    session.add(x, [{"value": v, "heat": h} for v, h in zip(values, heat, strict=True)])
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{server.http_url}/#{session.name}")
    expect(page.locator("#good .note")).to_contain_text("At a bound: width.")
    drawn(page, "#convergence", "Best so far")
    expect(page.locator("#convergence .modebar")).to_be_hidden()
    open_tab(page, "Around the best")
    expect(page.locator("#active tbody tr").last).to_have_text("width1bound")
    expect(page.locator("#ranges")).to_contain_text("No range is known to be within the limits")
    expect(page.locator("#ranges th", has_text="Within the limits")).to_be_hidden()
    ticks = page.locator("#slices figure", has_text=re.compile("^r")).locator(".xtick text")
    expect(ticks).to_have_text(["10", "100", "1000"])
