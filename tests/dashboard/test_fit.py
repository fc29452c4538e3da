"""The Fit tab in Chromium: bands, outliers, a held-out series and pairs of parameters."""

import numpy as np
import pytest
from playwright.sync_api import expect

import deserver
from deserver import Observations, Real
from tests.dashboard.support import MARKUP, check_clean, choose, drawn, open_tab, visit
from tests.support.calibration import finished

pytestmark = pytest.mark.xdist_group("browser")

HOURS = np.linspace(0, 4, 40)


def decay(params):
    def curve(hours):
        return params["start"] * np.exp(-params["rate"] * hours) + params["floor"]

    return {"early": curve(HOURS), MARKUP: curve(HOURS + 4)}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["live", "saved"])
def test_bands_a_held_out_series_and_pairs(page, server, create, tmp_path, how):
    rng = np.random.default_rng(1)
    early, late = (
        rng.normal(it, 0.3) for it in decay({"start": 9, "rate": 0.5, "floor": 1}).values()
    )
    early[5] += 4
    series = {
        "early": Observations(early, 0.3, HOURS, loss="cauchy"),
        MARKUP: Observations(late, at=HOURS + 4, holdout=True),
    }
    space = {"start": (1, 20), "rate": Real(0.05, 5, log=True), "floor": (-5, 5)}
    session = create(space, observations=series, algorithm="auto", max_evaluations=60)
    found = finished(session, lambda candidate: decay(candidate.params)).uncertainty()
    if how == "live":
        deserver.posterior(decay, session, 40)
    visit(page, server, session, how, tmp_path)
    open_tab(page, "Fit")
    assert drawn(page, "#fit", "95% band")["y"][:40] == pytest.approx(found.band[:40, 0])
    assert drawn(page, "#fit", "Outlier")["y"] == [early[5]]
    expect(page.locator("#parameters")).to_contain_text("Observation 6 of early is an outlier")

    expect(page.locator("#pairs .note")).to_contain_text(f"is {found.correlation[1, 2]:.2g}")
    ring = drawn(page, "#pairs", "95% region")
    assert np.ptp(ring["y"]) == pytest.approx(1.25 * np.ptp(found.intervals[2]), rel=0.01)
    slant = np.corrcoef(np.log(ring["x"][1:]), ring["y"][1:])[0, 1]
    assert slant == pytest.approx(found.correlation[1, 2])
    assert bool(drawn(page, "#pairs", "Posterior's runs")["x"]) == (how == "live")

    choose(page, "#fit", "Series", f"{MARKUP} (held out)")
    expect(page.locator("#fit .note")).to_contain_text("held out of the fit")
    assert drawn(page, "#fit", "Residual")["y"] == pytest.approx(
        session.best.predictions[40:] - late
    )
    rmse = session.fit_quality()[MARKUP].rmse
    expect(page.locator("#quality tr", has_text="held out")).to_contain_text(f"{rmse:.3g}")
    check_clean(page)
