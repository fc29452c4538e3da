"""[observations.NAME], from the data file to the final report."""

import datetime
import json
import re

import numpy as np
import openpyxl
import pytest

from deserver import InputError
from deserver.simulation.file.problem import load_problem
from tests.simulation.support import as_json, deserver, edit, refusal, write_simple

# The line q = a * t + b, at t = 0 and 48.
LINE = r"""command = ["{{python}}", "-ISc", 'print("t,q\n0,{{b}}\n48,{{48 * a + b}}")']
[outputs]
t = { column = "t", take = "all" }
q = { column = "q", take = "all" }
[observations.gauge]
data = "data.csv"
column = "Q"
output = "q"
at = "when"
output_at = "t"
"""


def write(folder, data, more=""):
    (folder / "data.csv").write_text(data)
    return write_simple(folder, LINE + more, a="low = 1, high = 3 }\nb = { low = 0, high = 8")


def test_the_report_has_the_errors_of_a_linear_regression(tmp_path):
    t, q = np.array([1.0, 5, 9, 20, 33, 47]), np.array([5.2, 12.7, 21.4, 42.8, 69.3, 96.9])
    rows = "".join(f"{when};{flow}\n" for when, flow in zip(t, q, strict=True)).replace(".", ",")
    problem = write(tmp_path, f"Gauge 7\n\nwhen;Q\n0;\n{rows}99;n/a\n")
    edit(problem, "= 12", "= 20")
    shown, found = deserver("run", problem).stdout, as_json("status", problem)
    line, covariance = np.polyfit(t, q, 1, cov=True)
    assert list(found["params"].values()) == pytest.approx(line, rel=1e-3)
    errors, series = list(found["fit"]["errors"].values()), found["fit"]["series"]["gauge"]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)
    assert (series["at"], series["measured"]) == (t.tolist(), q.tolist())
    assert series["residuals"] == pytest.approx(np.polyval(line, t) - q, abs=0.01)
    assert f"(standard error {errors[0]:.3g}; 95%: " in shown
    assert re.search(r"at +measured +simulated +residual\n +1 +5.2 ", shown)


def test_the_report_names_bounds_and_what_the_data_cannot_fix(tmp_path):
    problem = write(tmp_path, "when,Q\n1,4.1\n2,7.9\n3,12.2\n4,15.9\n")
    edit(problem, r"{{b}}\n48,{{48 * a + b}}", r"0\n48,{{48 * a + 0 * b}}")
    edit(problem, "= 12", "= 30")
    shown = deserver("run", problem).stdout
    assert re.search(r"a = 3\.0 \(.*on a bound\)\n  b = .*\(undetermined", shown)
    assert "Do not rely on these errors" in shown


def test_dates_of_a_workbook_meet_simulated_hours(tmp_path):
    problem = write(tmp_path, "", "sigma = 'error'")
    book = openpyxl.Workbook()
    for row in [("when", "Q", "error"), (datetime.datetime(2024, 3, 1, 12), 27, 0.5)]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    edit(problem, "data.csv", "data.xlsx")
    assert "origin and unit say how those count time" in refusal("run", problem, "--check")
    edit(problem, "sigma =", "origin = 2024-03-01\nunit = '1h'\nsigma =")
    assert as_json("run", problem, "--check")["value"] == ((2 * 12 + 4 - 27) / 0.5) ** 2
    found = json.loads(deserver("run", problem, "--json").stdout)
    assert found["fit"]["series"]["gauge"]["at"] == ["2024-03-01 12:00:00"]


def test_dates_meet_simulated_dates(tmp_path):
    problem = write(tmp_path, "when,Q\n14.03.2024,50\n")
    edit(problem, r"\n0,{{b}}\n48,", r"\n2024-03-13 00:00,{{b}}\n2024-03-15 00:00,")
    assert as_json("run", problem, "--check")["value"] == (2 * 24 + 4 - 50) ** 2


def test_rows_match_one_to_one_around_a_gap(tmp_path):
    problem = write(tmp_path, "when,Q\n0,\n48,97\n")
    edit(problem, 'at = "when"\noutput_at = "t"', "")
    assert as_json("run", problem, "--check")["value"] == 3**2
    (tmp_path / "data.csv").write_text("Q\n1\n2\n3\n")
    assert "series gauge: 'q' has 2 numbers, and the data 3" in refusal("run", problem, "--check")


def test_an_output_that_is_no_series_is_pointed_out(tmp_path):
    problem = write(tmp_path, "when,Q\n1,6\n2,8\n")
    edit(problem, '"q", take = "all"', '"q"')
    assert 'a series only with take = "all"' in refusal("run", problem, "--check")


def test_a_fit_without_shares_does_not_sound_like_a_bad_fit(tmp_path):
    problem = write(tmp_path, "when,Q\n1,6\n2,8\n")
    edit(problem, "= 12", "= 3")
    assert "cannot tell" not in deserver("run", problem).stdout
    assert as_json("status", problem)["importance"][0]["doubt"]


def test_nothing_is_extrapolated_and_no_nan_counts(tmp_path):
    problem = write(tmp_path, "when,Q\n50,1\n")
    assert "and 't' only from 0 to 48" in refusal("run", problem, "--check")
    problem = write(tmp_path, "when,Q\n40,1\n")
    edit(problem, "{{b}}", "NaN")
    assert "number 1 of the series 'gauge' is nan" in refusal("run", problem, "--check")


@pytest.mark.parametrize(
    ("data", "more", "message"),
    [
        ("when,flow\n1,2\n", "", "[observations.gauge]: data.csv: it has no column 'Q'"),
        ("when,Q\n1,2\n,3\n", "", "line 3 has a value, but no 'when'"),
        ("when,Q\n01/02/2024,2\n", "", "may be 2024-02-01 or 2024-01-02"),
        ("when;Q\n1;1.234\n", "", "may be 1.234 or 1234"),
        ("when,Q,s\n1,2,0\n", "sigma = 's'", "line 2: 's' cannot be 0.0"),
        ("when,Q\n1,2\n", "[objective]", "both say what to optimize"),
        ("when,Q\n1,2\n", "[observations.h]\ndata = 'data.csv'\ncolumn = 2", "an output 'h'"),
    ],
)
def test_a_fault_in_the_data_is_named(tmp_path, data, more, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_problem(write(tmp_path, data, more))


@pytest.mark.slow
def test_settings_curves_and_a_posterior(tmp_path):
    t = np.arange(1.0, 41)
    q = np.random.default_rng(0).normal(2 * t + 3, 0.5) + 30 * (t == 7)
    rows = "".join(f"{when},{flow}\n" for when, flow in zip(t, q, strict=True))
    check = '[observations.check]\ndata = "data.csv"\ncolumn = "Q"\noutput = "q"\nat = "when"\n'
    problem = write(tmp_path, f"when,Q\n{rows}", f'{check}output_at = "t"\nholdout = true\n')
    edit(problem, "= 12", "= 25")
    assert "deserver run" in refusal("posterior", problem)
    shown = deserver("run", problem).stdout
    assert re.search("Observation 7 of gauge is an outlier, .* set loss", shown)
    assert re.search(r"Series check, held out: 40 observations, .* NSE 0\.9\d+, KGE", shown)

    edit(problem, "[observations.gauge]", '[observations.gauge]\nloss = "cauchy"')
    edit(problem, "high = 8", "high = 8, prior = [3, 2]")
    edit(problem, "= 25", "= 60")
    fit = as_json("run", problem)["fit"]
    assert (fit["doubt"], fit["series"]["gauge"]["outliers"]) == (None, [6])
    curves = as_json("export", problem, "--curves")
    assert [[each["low"], each["high"]] for each in curves[:40]] == fit["series"]["gauge"]["band"]
    assert [each["measured"] for each in curves if each["holdout"]] == q.tolist()

    files = "--samples", tmp_path / "samples.csv", "--curves", tmp_path / "curves.csv"
    found = as_json("posterior", problem, "--runs", 40, *files)
    assert found["runs"] == 40
    assert found["intervals"]["b"] == pytest.approx(fit["intervals"]["b"], abs=0.1)
    samples = np.genfromtxt(files[1], delimiter=",", names=True)
    assert np.median(samples["a"]) == pytest.approx(found["median"]["a"])
    assert files[3].read_text().count("\n") == 81
