"""Sweeps and the shares in every output, in Chromium."""

import re
from itertools import product

import numpy as np
import pytest
from playwright.sync_api import expect

from deserver import Choice, Limit
from tests.dashboard.support import MARKUP, check_clean, choose, drawn, open_tab, visit

pytestmark = pytest.mark.xdist_group("browser")

STRESS = "<i>s</i>"


def plate(a, b, c, kind):
    return {
        "mass": 8 + 4 * a + b * b + kind,
        STRESS: 100 - 100 * a + c,
        "hum": np.sin(999 * b + 99 * a),
    }


@pytest.mark.parametrize(("how", "width"), [("live", 1280), ("saved", 380)])
def test_curves_a_map_and_every_outputs_shares(page, server, create, tmp_path, how, width):
    page.set_viewport_size({"width": width, "height": 900})
    space = {MARKUP: (0, 1), "b": (-1, 1), "c": (0, 1), "kind": Choice(["<b>p</b>", "q"])}
    session = create(space, objectives={"mass": "min"}, constraints={STRESS: Limit(max=50)})
    spread = np.random.default_rng(1).uniform([0, -1, 0, 0], [1, 1, 1, 2], (60, 4))
    spread[:, 3] //= 1
    line = [[0.7, 0.1, c, 0] for c in (0, 0.25, 0.5, 0.75, 1)]
    grid = [[a, b, 0.5, 1] for a, b in product((0, 0.5, 1), (-1, 0, 0.5, 1))]
    x = np.vstack([spread, line, grid])
    outputs = [plate(*each) for each in x]
    outputs[62] = Exception("crashed")
    session.add(x, outputs)
    visit(page, server, session, how, tmp_path)

    open_tab(page, "Sweeps")
    expect(page.locator("#sweeps h3")).to_have_text(["mass", STRESS, "hum"])
    expect(page.locator("#sweeps header")).to_contain_text("b = 0.1, kind = <b>p</b>. 1 failed.")
    curve = drawn(page, "#sweeps figure:nth-child(2)", "Measured")
    assert (curve["x"], curve["y"]) == ([0, 0.25, 0.5, 0.75, 1], [30, 30.25, None, 30.75, 31])
    check_clean(page)
    choose(page, "#sweeps", "Sweep", f"{MARKUP} and b")
    assert drawn(page, "#sweeps", "Contours")["z"][1] == [12, 11, 11.25, 12]
    assert drawn(page, "#sweeps", "Infeasible")["x"] == [0] * 4 + [0.5] * 4
    check_clean(page)

    open_tab(page, "What matters")
    rows = page.locator("#every-output tbody tr")
    first = [MARKUP, re.compile(r"^(79|8[01])% ↗ rises"), "100% ↘ falls", "–"]
    expect(rows.first.locator("td")).to_have_text(first)
    expect(rows.last.locator("td").last).to_have_text("cannot tell")
    expect(page.locator("#matters tbody tr").last).to_contain_text("c")
    expect(page.locator("#matters tbody tr").nth(2)).to_contain_text("valley")
    check_clean(page)
