import csv
import io
import math
import sys
from pathlib import Path

import pytest
from deserver_cec import _report
from deserver_cec._report.agreement import agree

from tests.cec.results import made_up, save

LOW, HIGH = [1, 2, 3, 4, 10], [11, 12, 13, 14, 15]
HOSTILE = "=<script>|&_$x$\\"


def cells(cec, *groups, arguments=""):
    save(Path("cec-results.csv"), *groups)
    rows = csv.DictReader(io.StringIO(cec(f"report --format csv {arguments}").stdout))
    return {(row["table"], row["row"], row["column"]): row["value"] for row in rows}


def three_algorithms():
    return (
        made_up("a", {1: LOW, 2: LOW, 3: HIGH, 4: [0] * 5}),
        made_up("b", {1: HIGH, 2: HIGH, 3: LOW, 4: [0] * 5}),
        made_up("c", {1: [20] * 5, 2: LOW, 3: [20] * 5, 4: [0] * 5}),
    )


def test_mean_deviation_and_median(cec):
    found = cells(cec, made_up("a", {1: LOW, 2: [1e200, 3e200], 3: [1, math.inf]}))
    assert float(found["Mean error", "F1", "a"]) == 4
    assert float(found["Median error", "F1", "a"]) == 3
    assert float(found["Standard deviation", "F1", "a"]) == pytest.approx(12.5**0.5)
    assert float(found["Standard deviation", "F2", "a"]) == pytest.approx(2**0.5 * 1e200)
    assert float(found["Mean error", "F3", "a"]) == math.inf


def test_wins_ties_and_losses_are_counted_against_the_baseline(cec):
    found = cells(cec, *three_algorithms(), arguments="--baseline B")
    counts = [found["Wilcoxon tests against b", "a", kind] for kind in ("Wins", "Ties", "Losses")]
    assert counts == ["2", "1", "1"]
    assert [found["Each function against b", f"F{n}", "c"] for n in (1, 2, 3, 4)] == list("-+-=")


def test_rounding_in_one_local_optimum_is_a_tie(cec):
    found = cells(cec, made_up("a", {1: [300.0] * 5}), made_up("b", {1: [300 + 1e-12] * 5}))
    assert found["Each function against a", "F1", "b"] == "="


def test_friedman_ranks(cec):
    found = cells(cec, *three_algorithms())
    ranks = [float(found["Friedman ranks", name, "Mean rank"]) for name in "abc"]
    assert ranks == [(1 + 1.5 + 2 + 2) / 4, (2 + 3 + 1 + 2) / 4, (3 + 1.5 + 3 + 2) / 4]


def test_the_cec2017_score_weighs_the_dimensions(cec):
    errors = {"a": {10: 10, 30: 10, 50: 10}, "b": {10: 5, 30: 20, 50: 26}}
    found = cells(
        cec,
        *(
            made_up(name, {1: [errors[name][d]]}, dimension=d)
            for name in "ab"
            for d in (10, 30, 50)
        ),
    )
    table = "CEC2017 score, 10,000 evaluations a variable"
    assert float(found[table, "a", "Score"]) == 100
    assert float(found[table, "b", "For errors"]) == pytest.approx(50 * 10 / 20)
    assert float(found[table, "b", "For ranks"]) == pytest.approx(50 * 1.2 / 1.8)


@pytest.mark.parametrize(
    ("a", "b", "deviation", "expected"),
    [
        (0, 9e-9, 0, True),
        (0, 1e-7, 0, False),
        (0, 1e-7, 5e-8, True),
        (1, 2, 0, True),
        (1, 2.1, 0.5, False),
        (-20, -30, 0, True),
        (-5, -30, 1, False),
        (-1, 1, 0, False),
        (math.inf, 1, 0, False),
    ],
)
def test_the_rule_of_agreement(a, b, deviation, expected):
    assert agree(a, b, deviation) is agree(b, a, deviation) is expected


def test_published_figures_stand_beside_ours_and_suspect_ones_do_not_count(cec):
    errors = {1: [0, 0], 2: [5, 5], 18: [900, 900]}
    found = cells(cec, made_up("EDEV", errors, suite="cec2005", dimension=30, paper="edev"))
    table = "EDEV beside its published figures (edev)"
    assert [found[table, f"F{n}", "Agrees"] for n in errors] == ["yes", "no", "not counted"]
    assert "outside bounds" in found[table, "F18", "Suspect"]
    assert "1 of 2 counted functions agree (50%)" in cec("report").stdout


def test_medians_are_compared_with_medians_and_never_on_the_substitute(cec):
    setting = {"suite": "cec2015", "dimension": 10}
    official = made_up("de", {2: [0, 0, 9]}, **setting)
    substitute = made_up("de", {1: [0]}, instance="substitute", **setting)
    found = cells(cec, official, substitute, arguments="--paper auxiliary")
    table = "de beside its published figures (auxiliary)"
    assert float(found[table, "F2", "Our median"]) == 0
    assert (table, "F1", "Agrees") not in found


def test_every_file_escapes_labels_and_names_the_substitute(cec):
    setting = {"suite": "cec2015", "instance": "substitute"}
    results = made_up("a", {1: LOW, 2: [0, math.inf]}, **setting)
    save(Path("r.csv"), results, made_up(HOSTILE, {1: HIGH, 2: [math.inf]}, **setting))
    cec("report r.csv --output out")
    files = {path.name: path.read_bytes().decode("latin-1") for path in Path("out").iterdir()}
    plots = [f"cec2015-substitute-10d-100000-{kind}" for kind in ("convergence", "boxes")]
    assert set(files) == {
        *(f"report.{suffix}" for suffix in ("md", "csv", "tex", "html")),
        *(f"{plot}.{suffix}" for plot in plots for suffix in ("svg", "pdf")),
    }
    assert all("substitute" in text for name, text in files.items() if not name.endswith("pdf"))
    assert "<script>" not in files["report.html"] and "=&lt;script&gt;" in files["report.html"]
    assert files["report.html"].count('src="data:image/svg+xml') == 2
    assert r"=\<script\>\|\&_\$x\$\\".replace("_", r"\_") in files["report.md"]
    assert r"\textbar{}\&\_\$x\$\textbackslash{}" in files["report.tex"]
    assert f",'{HOSTILE}," in files["report.csv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "there is no cec-results.csv here"),
        ("empty.csv", "no finished run"),
        ("r.csv --baseline z", "not in the results: a, b, c"),
        ("r.csv --paper mrde", "has no figures for these results"),
        ("r.csv --output r.csv", "holds results"),
    ],
)
def test_a_bad_request_is_named(cec, arguments, message):
    save(Path("empty.csv"))
    save(Path("r.csv"), *three_algorithms())
    assert message in cec(f"report {arguments}", code=1).stderr


def test_a_missing_library_gives_the_install_command(cec, monkeypatch):
    save(Path("r.csv"), *three_algorithms())
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "deserver_cec._report.plots", raising=False)
    monkeypatch.delattr(_report, "plots", raising=False)
    assert 'pip install ".[cec]"' in cec("report r.csv -o page.html", code=1).stderr
