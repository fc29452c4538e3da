"""A column of a table, as programs print it and as people save it."""

import datetime
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import InputError
from deserver.tables import text
from deserver.tables.dates import read_dates, show_days
from deserver.tables.table_file import Notation, TableFile

FLOW = [1234.5, -2.25, 0.125]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


@pytest.fixture(params=[2**16, 1], ids=["one block", "a block a line"])
def read(request, path, monkeypatch):
    def read(content, key="flow", **notation):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return column(path, key, **notation)

    monkeypatch.setattr(text, "_BLOCK", request.param)
    return read


def column(path, key, **notation):
    return np.concatenate(list(TableFile(path, [key], Notation(**notation)).numbers())).tolist()


@pytest.mark.parametrize(
    "table",
    [
        "t,flow\n0,1234.5\n1,-2.25\n2,0.125",
        "t;flow;\r\n0;1.234,5;\r\n1;-2,25;\r\n\r\n2;0,125;\r\n;;\r\n".encode("utf-16"),
        "t\tFLOW \r0\t1234.5\r1\t\u22122.25\r2\t1.25D-01\r".encode("utf-8-sig"),
        'sep=,\n"t","flow\n(m³/s)"\n"0","1,234.5"\n1,-2.25\n2,0.125\n'.encode("cp1252"),
        "The flow of 2024\n\nt,flow\ns,m3/s\n0,1234.5\n1,-2.25\n2,0.125\nTotal,1232.375\n",
        "site,flow\na,1234.5\nb,-2.25\nc,0.125\nTotal,1232.375\n",
        "t,flow\n0,1234.5\nWarning: step 3 was halved\n1,-2.25\n2,0.125\nElapsed,12.5\n",
        "t,flow\n0,1234.5\n1,\n1,-2.25\n2,0.125\n\nnode,stress\n1,99\n",
        "# t (s)   flow (m3/s)\n0 1234.5\n  1   -2.25\n2\t0.125\nNormal termination\n",
        "time step   flow\n---- ----\n0 1234.5\n\n\ftime step   flow\n-----\n1 -2.25\n2 0.125\n",
        "Computing flow\n\nt flow\n0 1234.5\n1 -2.25\n2 0.125\nElapsed 12.5\nWrote flow\nTook 3\n",
        "| t | flow |\n|---|---|\n| 0 | 1234.5 |\n| 1 | -2.25 |\n| 2 | 0.125 |\n",
        "time flow\n2024-01-01 00:00 1234.5\n2024-01-01 01:00 -2.25\n2024-01-01 02:00 0.125\n",
        "site,flow\n3rd,1234.5\nweir,-2.25\nmouth,0.125\n",
        "node depth flow\n101 1 1234.5\nweir 1 -2.25\n102 1 0.125\nMaximum 1 1234.5\n",
        "t,flow,of\n0,,flow\n0,1234.5,flow\n1,-2.25,flow\n2,0.125,flow\n",
        '"flow"\n"1234.5"\n"-2.25"\n"0.125"\n',
        "flow\n1234,5\n-2,25\n0,125\n",
    ],
)
def test_a_table_reads_as_a_clean_one(read, table):
    assert read(table) == FLOW


def test_details_above_the_header_are_no_rows(path):
    path.write_text("Quantity,flow\nSite,12\n\nt,flow\n0,1234.5\n1,-2.25\n2,0.125\n")
    assert column(path, "flow") == FLOW


@pytest.mark.parametrize(
    "table",
    [
        "0,1234.5\n1,-2.25\n2,0.125\n",
        "0;1234,5\n1;-2,25\n2;0,125\n",
        "0,5 1234,5\n1,5 -2,25\n2,5 0,125\n",
        " stresses at time 1.0\n\n 0 1234.5\n 1 -2.25\n 2 0.125\n\n total 1.0\n\n 9.0\n",
    ],
)
def test_a_column_by_its_number(read, table):
    assert read(table, 2) == FLOW


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "it is empty"),
        ("t,flow\n", "named in line 1, has no numbers"),
        ("t,flux\n0,1\n", "no column 'flow'. Did you mean 'flux'?"),
        ("t,flow\n0,1\n1,2\n2,*****\n3,4\n", "line 4, column 'flow': '*****' is not a number"),
        ("t,flow\n0,#DIV/0!\n1,2\n", "line 2, column 'flow': '#DIV/0!' is not a number"),
        ("t,flow\n0,1\n1,2,5\n", "line 3 has 3 cells, and the table 2 columns: a number with"),
        ("t,flow\n0,1,5\n", "line 2 has 3 cells"),
        ("t u flow\n0 1 2\n1 1.5-2.5\n", "line 3 has 2 cells"),
        ("t;flow\n0;1,234\n", "may be 1234 or 1.234: say which with decimal"),
        ("t,flow\n0,1\nsteps,25\n", "line 3 starts with 'steps'"),
        ("t flow\n0 1\n\n*** ***\n2 3\n", "line 4, column 'flow': '***'"),
        ("t,flow\n#0,1\n", "its rows are all comments"),
        ("t,flow\n0,1\n1,1:30\n", "'1:30' is not a number"),
        ("flow,flow\n0,1\n", "columns 1 and 2 are both named 'flow'"),
        ("t,flow\n0,1\n\nx,y,flow\n1,2,3\n", "lines 1 and 4 head different tables"),
    ],
)
def test_what_cannot_be_read_is_named(read, table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(table)


def test_the_other_numbers_show_the_decimal_mark(path):
    path.write_text("t;flow\n0,5;1.234\n")
    assert column(path, "flow") == [1234]
    assert column(path, "flow", mark=".") == [1.234]


def test_a_workbook_is_read_from_the_sheet_that_has_the_column(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the flow"])
    sheet = book.create_sheet("March")
    for row in [[], [None, "day", "flow"], *([None, datetime.date(2024, 3, 1), q] for q in FLOW)]:
        sheet.append(row)
    sheet.append([None, datetime.date(2024, 3, 2), "7,5"])
    book.save(path := tmp_path / "a.xlsx")
    assert column(path, "flow") == [*FLOW, 7.5]
    assert show_days(column(path, "day")[-1]) == "2024-03-02"
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match='name one, as in sheet = "March"'):
        column(path, "flow")
    assert column(path, "flow", sheet="March Copy") == [*FLOW, 7.5]
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        column(path, "flow")


@pytest.mark.parametrize(
    "dates",
    [
        ["2024-01-31", "2024-02-01T06:00"],
        ["2024-01-31T01:00+01:00", "2024-02-01T06:00Z"],
        ["31/01/2024", "01/02/2024 06:00"],
        ["1/31/2024", "2/1/2024 6:00:00 AM"],
        ["31.01.2024", "01.02.2024 06:00"],
        ["31 Jan 2024", "1 Feb 2024 06:00"],
    ],
)
def test_dates_are_days_as_spreadsheets_count_them(dates):
    assert read_dates(list(enumerate(dates))).tolist() == [45322, 45323.25]


def test_a_date_that_reads_both_ways_needs_its_format():
    with pytest.raises(InputError, match=r"line 2.*may be 2024-02-01 or 2024-01-02.*date_format"):
        read_dates([(2, "01/02/2024")])
    assert show_days(read_dates([(2, "01/02/2024")], "%m/%d/%Y")[0]) == "2024-01-02"


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*'\n\n\n,,; \t"#|.-', "flow", "t", "1", "2.5", "Total", "1:30"])),
    st.sampled_from(["flow", 1, 2]),
)
def test_any_text_is_read_or_refused(path, pieces, key):
    path.write_text("".join(pieces))
    try:
        assert len(column(path, key)) > 0
    except InputError as error:
        assert re.search("line|column|empty|rows", str(error))
