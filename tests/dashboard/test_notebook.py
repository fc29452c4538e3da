"""Tables and charts as a notebook shows them, in a real browser."""

import pickle

import pytest

from deserver import Choice, DeserverError, Optimizer, minimize
from tests.dashboard.support import MARKUP, trace

pytestmark = [
    pytest.mark.xdist_group("browser"),
    pytest.mark.filterwarnings("ignore:an evaluation failed"),
]


@pytest.fixture(scope="module")
def result():
    def f(p):
        if p["x"] > 4:
            raise RuntimeError(MARKUP)
        return {"value": p["x"] ** 2, "mass": 7}

    space = {"x": (-5, 5), MARKUP: Choice([f"{MARKUP}!"])}
    return minimize(f, space, max_evaluations=200, algorithm="de", seed=1)


def test_the_tables_are_small_and_keep_text_as_text(page, result):
    for shown in (result, result.optimizer, result.history()):
        page.set_content(shown._repr_html_())
        assert page.locator("tr").count() <= 12
        assert page.locator("td *, th *").count() == 0
        assert {MARKUP, f"{MARKUP}!", "mass"} <= set(page.locator("td, th").all_text_contents())
    assert page.locator("caption").text_content() == "200 results"


def test_plot_shows_the_dashboards_charts_in_a_cell(page, result, tmp_path):
    cell = tmp_path / "cell.html"
    cell.write_text(f'<meta charset="utf-8">{result.history().plot()._repr_html_()}', "utf-8")
    page.goto(cell.as_uri())
    assert trace(page.frames[1], "#convergence", "Best so far")["y"][-1] == result.fun
    result.plot().save(tmp_path / "search.html")
    assert (tmp_path / "search.html").read_text("utf-8").startswith("<!doctype html>")


def test_what_has_no_results_still_shows_or_says_why(result):
    fresh = Optimizer([(0, 1)], max_evaluations=50)
    assert "0 of 50" in fresh._repr_html_() and "0 results" in fresh.history()._repr_html_()
    assert "<iframe" in fresh.plot()._repr_html_()
    with pytest.raises(DeserverError, match="history=False"):
        Optimizer([(0, 1)], max_evaluations=50, history=False).plot()
    with pytest.raises(DeserverError, match="no optimizer"):
        pickle.loads(pickle.dumps(result.history())).plot()
