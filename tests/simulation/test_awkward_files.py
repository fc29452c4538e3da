"""Whole problems whose outputs or measured data are awkward, as users run them."""

import datetime
import os
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from deserver import InputError
from deserver.problem.matching import Match
from deserver.tables.table_file import Notation, TableFile
from tests.simulation.support import as_json, deserver, edit, refusal, write_simple

COPY = """command = ["{{python}}", "-ISc", "print(open('out.txt').read(), end='') # {{a}}"]
copy = ["out.txt"]
"""
LINE = "t,y\n" + "".join(f"{t},{3 + 2 * t}\n" for t in range(49))
SERIES = """[outputs]
t = { column = "t", take = "all" }
y = { column = "y", take = "all" }
[observations.y]
data = "m.csv"
column = "depth"
output_at = "t"
"""
HOURS = 'origin = "2024-05-13"\nunit = "1h"\n'
APART = "Date,Time,depth\n" + "".join(
    f"2024-05-{13 + t // 24},{t % 24:02}:00,{3 + 2 * t}\n" for t in range(0, 72, 4)
)


@pytest.fixture
def problem(tmp_path):
    def write(rest, output=LINE, measured=""):
        (tmp_path / "out.txt").write_text(output)
        (tmp_path / "m.csv").write_text(measured)
        return write_simple(tmp_path, COPY + rest)

    return write


def check(path, status=0):
    return deserver("run", path, "--check", status=status).output


def assert_exact_fit(path, count):
    said = check(path)
    assert f"{count} observations, sum of squares 0\n" in said
    assert "Warning" not in said
    return said


def test_codes_for_gaps(problem):
    path = problem(SERIES + 'at = "hour"', measured="hour,depth\n0,3\n1,-9999.0\n2,7\n3,9\n")
    assert "-9999 in line 3 is fitted as a measurement" in check(path)
    edit(path, '"hour"', '"hour"\nmissing = -9999')
    assert "Measured y: lines 2, 4-5 of m.csv" in assert_exact_fit(path, 3)
    path = problem(SERIES + 'at = "hour"', measured="hour,depth\n0,Ice\n1,5\n2,7\n")
    assert 'write missing = ["Ice"]' in check(path, 1)
    edit(path, '"hour"', '"hour"\nmissing = [-9999, "ice"]')
    assert_exact_fit(path, 2)


@pytest.mark.parametrize(
    ("period", "count"),
    [("[2024-05-13, 2024-05-15]", 13), ('["2024-05-13 04:00", "2024-05-14"]', 6), ("[-inf, 8]", 3)],
)
def test_date_and_time_apart_and_a_period(problem, period, count):
    path = problem(f'{SERIES}{HOURS}at = ["Date", "Time"]\nperiod = {period}', measured=APART)
    assert_exact_fit(path, count)


def test_dates_without_their_times_are_named(problem):
    assert '["Date", "Time"]' in check(problem(f'{SERIES}{HOURS}at = "Date"', measured=APART))
    output = "Date Time y\n06/14/2024 06:00 1\n06/14/2024 12:00 50\n06/15/2024 00:00 1\n"
    path = problem(SERIES + 'at = "time"', output, "time,depth\n2024-06-14 12:00,50\n")
    edit(path, 'column = "t"', 'column = "Date"')
    assert "'t' repeats 2024-06-14 with other values" in check(path, 1)
    edit(path, '"Date"', '["Date", "Time"]')
    assert_exact_fit(path, 1)


def test_dates_without_a_year_meet_dated_measurements(problem):
    output = "t,y\n 05/13  23:00:00,20\n 05/13  24:00:00,19\n 05/14  01:00:00,18\n"
    path = problem(SERIES + 'at = "time"', output, "time,depth\n2024-05-14 00:00,19\n")
    assert "year gives one" in check(path, 1)
    edit(path, 'column = "t"', 'column = "t", year = 2024')
    assert_exact_fit(path, 1)


def test_a_record_longer_than_the_run(problem):
    record = "day,depth\n" + "".join(f"{t},{3 + 2 * t}\n" for t in range(40, 60))
    path = problem(SERIES + 'at = "day"', measured=record)
    assert "period = [from, to]" in check(path, 1)
    edit(path, '"day"', '"day"\nperiod = [0, 48]')
    assert_exact_fit(path, 9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('at = "t"\nperiod = [5, 1]', "must be [from, to]"),
        ('at = "t"\nperiod = [100, 200]', "none of its values lies within"),
        ('at = "t"\nperiod = [2024-05-01, 2024-06-01]', "period needs numbers"),
        ('at = "t"\nmissing = [true]', "lists numbers or words"),
        ("at = []", "is a column, or a few"),
    ],
)
def test_keys_that_cannot_work(problem, keys, message):
    assert message in check(problem(SERIES + keys, measured="t,depth\n1,5\n"), 1)


def test_each_branch_of_a_cyclic_test_is_matched_with_its_own():
    known = {"e": np.array([0, 1, 2, 1, 0, 2.0]), "s": np.array([0, 2, 4, 1, -2, 6.0])}
    noisy = (0, 1, 0.99, 2.01, 1, 0, 1)
    found = Match("s", "e", noisy).predictions(known, 7)
    assert found == pytest.approx([0, 2, 1.98, 4, 1, -2, 2])
    with pytest.raises(InputError, match=r"turns 2 times.* rises and never turns"):
        Match("s", "e", (0, 1, 2)).predictions(known, 3)
    with pytest.raises(InputError, match="data reach from 0 to 3"):
        Match("s", "e", (0, 3, 0, 1)).predictions(known, 4)


def test_after_count_and_the_lines_of_each_number(problem):
    output = "Node IN\nq 1\nq 9\n\nNode OUT\nq 5\nq 7\nq 6\n\nNode X\nq 8\n\n"
    rest = """[outputs]
    peak = { pattern = 'q (\\S+)', after = 'Node OUT', take = "max", count = 3 }
    all = { pattern = 'q (\\S+)', take = "min" }
    [objective]
    """
    said = check(path := problem(rest, output))
    assert re.search(r"peak: 7\.0, .*\(line 7, of lines 6-8\)", said)
    assert "(line 2, of lines 2-3, 6-8, 11)" in said
    assert "Objective: 8.0, from '8' in standard output (line 11)" in said
    edit(path, "count = 3", "count = 4")
    assert "there are 3 numbers, and count is 4" in check(path, 1)
    long = "n v\n" + "".join(f"{n} {-n % 30_000}\n" + "\n" * (n == 20_000) for n in range(40_000))
    path = problem("[objective]\ncolumn = 'v'\nafter = '^n'\ntake = 'first'\ncount = 40000", long)
    assert "(line 2, of lines 2-20002, 20004-40002)" in check(path)


def test_check_says_each_error_once(problem):
    said = check(problem(SERIES + 'at = "t"', "t,y\n0,1\n1,2,3\n", "t,depth\n1,5\n"), 1)
    assert said.count("line 3 has 3 cells") == 1


def test_a_copied_file_that_runs_overwrite_is_named(tmp_path):
    (tmp_path / "case").mkdir()
    for name in ("raw.dat", "mesh.dat", "summary.txt"):
        (tmp_path / "case" / name).write_text("cost 1\n")
        os.utime(tmp_path / "case" / name, (1e9, 1e9))
    script = "[open('case/' + it, 'w').write('cost 2 ') for it in ('raw.dat', 'summary.txt')]"
    rest = f"""command = ["{{{{python}}}}", "-ISc", "{script} # {{{{a}}}}"]
    copy = ["case"]
    [objective]
    file = "case/summary.txt"
    """
    edit(path := write_simple(tmp_path, rest), "= 12", "= 2")
    assert deserver("run", path).stderr.count("runs overwrite the copied 'case/raw.dat'.") == 1


def workbook(path, rows, form=None, change=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if form else ():
        cell.number_format = form
    if change:
        change(book)
    book.save(path)
    return path


def with_saved_values(path, value, *, recalculate):
    """The workbook as a writer saves it that gives each formula a value."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            filled = re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % value, data)
            archive.writestr(
                name, filled if recalculate else filled.replace(b'Load="1', b'Load="0')
            )
    return path


def column(path, *keys):
    return np.concatenate(list(TableFile(path, keys, Notation()).numbers())).tolist()


def test_formulas_that_were_never_calculated(tmp_path):
    def book():
        return workbook(tmp_path / "a.xlsx", [["t", "v"], [1, 5], [2, "=A3*2"], [3, 7]])

    for make in (book, lambda: with_saved_values(book(), 0, recalculate=True)):
        with pytest.raises(InputError, match=r"line 3.*never calculated"):
            column(make(), "v")
    assert column(with_saved_values(book(), 0, recalculate=False), "v") == [5, 0, 7]
    assert column(with_saved_values(book(), 4, recalculate=True), "v") == [5, 4, 7]


def test_uncalculated_results_and_cases_are_refused(problem, tmp_path):
    path = problem("")
    book = workbook(tmp_path / "a.xlsx", [["a", "value"], [2, "=A2*2"]])
    with_saved_values(book, 0, recalculate=True)
    assert "never calculated" in refusal("add", path, book)
    edit(path, "seed = 1", "seed = 1\ncases = 'a.xlsx'")
    assert "never calculated" in check(path, 1)


@pytest.mark.parametrize("form", ["[h]:mm", "hh:mm", "d hh:mm", "mm:ss.0"])
@pytest.mark.parametrize("days", [[0.5, 1, 1.5], [1, 1.5, 70]])
@pytest.mark.parametrize("year", [1899, 1904])
def test_elapsed_times_of_a_day_or_more(tmp_path, form, days, year):
    def set_epoch(book):
        book.epoch = datetime.datetime(1904, 1, 1) if year == 1904 else book.epoch

    path = workbook(tmp_path / "a.xlsx", [["t", "v"], *([t, 1] for t in days)], form, set_epoch)
    assert column(path, "t") == days


def test_a_workbooks_sums_merged_headings_and_dates_in_parts(tmp_path):
    path = tmp_path / "a.xlsx"
    assert column(workbook(path, [["t", "v"], [1, 5], [2, 6], [None, 11]]), "v") == [5, 6]
    assert column(workbook(path, [["v"], [5], [6], ["=SUM(A2:A3)"]]), "v") == [5, 6]
    rows = [["t", "v"], [None, "sigma", "mean"], [1, 0.1, 5], [2, 0.1, 6]]
    workbook(path, rows, change=lambda book: book.active.merge_cells("B1:C1"))
    with pytest.raises(InputError, match="over both 'sigma' and 'mean'"):
        column(path, "v")
    assert column(path, 3) == [5, 6]
    for time in (datetime.time(6), datetime.timedelta(hours=6)):
        workbook(path, [["Date", "Time"], [datetime.date(2024, 1, 31), time]])
        assert column(path, "Date", "Time") == [45322.25]


def test_a_row_of_totals_is_no_case(problem):
    path = problem("env = { LOAD = '{{load}}' }", measured="case,load\nx,1\ny,2\nTotal,3\n")
    edit(path, "seed = 1", "seed = 1\ncases = 'm.csv'")
    edit(path.with_name("out.txt"), "48,99", "7")
    assert "Case: x, of 2" in check(path)


def test_add_passes_over_a_row_of_units(problem, tmp_path):
    path, table = problem(""), tmp_path / "results.csv"
    table.write_text("a,value,\n,sigma,mean\n2,0.1,5\n")
    assert "over both 'sigma' and 'mean'" in refusal("add", path, table)
    table.write_text("a,value\nmm,1/s\n2,5\n3,4\n")
    deserver("add", path, table)
    assert [each["value"] for each in as_json("export", path)] == [5, 4]
