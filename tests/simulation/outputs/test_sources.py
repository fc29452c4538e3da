import math
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import InputError
from deserver.simulation.outputs import matches
from deserver.simulation.outputs.sources import Source
from deserver.tables import text as text_module
from deserver.tables.numbers import read_number
from deserver.tables.table_file import Notation


@pytest.fixture
def read(tmp_path):
    def read(content, pattern=None, encoding=None, mark=None, name="out", **more):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(data)
        source = Source(
            pattern and re.compile(pattern, re.M), notation=Notation(encoding, mark), **more
        )
        return source.read(tmp_path / name, name).value

    return read


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1.5D+03", 1500),
        ("0.14-270", 0.14e-270),
        ("-0.14+270", -0.14e270),
        (".19E-02", 0.0019),
        ("1.0q2", 100),
        ("12.", 12),
        ("+7", 7),
        ("1.234", 1.234),
        ("12,5", 12.5),
        ("0,125", 0.125),
        ("1,5E-03", 0.0015),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("\u22122.5", -2.5),
        ("\x1b[1;32m2.5\x1b[0m", 2.5),
        ("2.5;", 2.5),
        ("-Infinity", -math.inf),
    ],
)
def test_a_number_is_read_whole(read, text, number):
    assert read(f"step 3\nf={text}\n\n") == number
    assert read(f"f = 9\nf = {text} \nmore 4\n", r"f = (\S+)") == number


@pytest.mark.parametrize(
    "text", ["*****", "1.5k", "10-100", "1.5-2.5", "1.2.3", "1_000", "0x10", "10\u00b2", "1e", "-"]
)
def test_what_is_no_number_is_shown_and_no_earlier_one_taken(read, text):
    for pattern in (None, r"f = (\S+)"):
        with pytest.raises(InputError, match=re.escape(text)):
            read(f"f = 1.0\nf = {text}\n", pattern)


@pytest.mark.parametrize("pattern", [r"f = ([\d.]+)", r"f = ([-+.\deE]+)", r"f = (\d+)"])
def test_a_narrow_pattern_does_not_cut_off_an_exponent(read, pattern):
    assert read("f = 1.5D+03\n", pattern) == 1500
    assert read("f = 1.5-270\n", pattern) == 1.5e-270


def test_a_number_that_reads_both_ways_needs_the_decimal_mark(read):
    with pytest.raises(InputError, match=r"'1,234' may be 1234 or 1\.234.*decimal ="):
        read("1,234")
    assert read("1,234", mark=",") == 1.234
    assert read("1,234", mark=".") == 1234


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_output_in_any_encoding(read, encoding, line_end):
    data = f"Größe: 2.5{line_end}Ende 7{line_end}".encode(encoding)
    assert read(data, r"^Größe: (\S+)$") == 2.5
    assert read(data) == 7


def test_a_stated_code_page(read):
    assert read("масса 2.5\n".encode("cp1251"), r"масса (\S+)", "cp1251") == 2.5


def test_missing_numbers_name_the_cause(read, tmp_path):
    with pytest.raises(InputError, match="out is empty"):
        read(" \n")
    with pytest.raises(InputError, match=r"matches 'f = \(\.\+\)'; it ends with 'diverged'"):
        read("diverged\n", r"f = (.+)")
    with pytest.raises(InputError, match="wrote no file absent"):
        Source().read(tmp_path / "absent", "absent")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_match_is_whole_wherever_the_windows_are_cut(read, monkeypatch, encoding):
    monkeypatch.setattr(matches, "_WINDOW", 1000)
    monkeypatch.setattr(matches, "_OVERLAP", 200)
    monkeypatch.setattr(matches, "_MARGIN", 20)
    for after in range(0, 2000, 7):
        data = f"1 dB {'é' * 900} 123456.75 dB{' ' * after}".encode(encoding)
        assert read(data, r"([\d.]+) dB") == 123456.75


@pytest.mark.parametrize("take", ["last", "max"])
def test_memory_does_not_grow_with_the_file(tmp_path, take):
    with (tmp_path / "out").open("wb") as file:
        file.write(b"f = 2.5\n")
        file.writelines([b"x" * 2**10 + b"\n"] * 48_000)
    tracemalloc.start()
    try:
        reading = Source(re.compile(r"f = (\S+)"), take=take).read(tmp_path / "out", "out")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert reading.value == 2.5
    assert peak < 4 * 2**20


@pytest.mark.parametrize(
    ("take", "taken"),
    {
        "last": 1,
        "first": 2,
        "min": -6,
        "max": 2,
        "absmax": 6,
        "sum": -3,
        "mean": -1,
        "all": [2, -6, 1],
    }.items(),
)
def test_each_take_from_each_kind_of_source(read, take, taken):
    for content, finder in [
        ("s 2\ns -6\ns 1\n", {"pattern": r"s (\S+)"}),
        ("t,s\n0,2\n1,-6\n2,1\n", {"column": "s"}),
        ('{"a": {"s": [2, -6.0, "1"]}}', {"key": "a.s"}),
        ('[{"s": 2}, {"s": -6}, {"s": true}]', {"key": "s"}),
        ('[INFO] go\n{"s": 2}\n{"log": 7}\n{"s": -6}\n{"s": 1}\nbye', {"key": "s"}),
    ]:
        assert np.array_equal(read(content, take=take, **finder), taken)
        if take not in ("last", "first", "all"):
            assert math.isnan(read(re.sub(r"-6(\.0)?", "NaN", content), take=take, **finder))


def test_every_match_counts_once_wherever_the_blocks_are_cut(read, monkeypatch):
    monkeypatch.setattr(matches, "_WINDOW", 300)
    monkeypatch.setattr(matches, "_OVERLAP", 200)
    monkeypatch.setattr(text_module, "_BLOCK", 1)
    content = "".join(f"stress\n {number}\n{'.' * (number % 37)}\n" for number in range(900))
    assert read(content, r"^stress\s+(\d+)", take="all").tolist() == list(range(900))


def test_json_keys_with_indices_and_dots(read):
    content = '{"a.b": {"c": [{"d": 1}, {"d": 2}]}, "e": null}'
    assert [read(content, key=key) for key in ("a.b.c[0].d", "a.b.c.-1.d")] == [1, 2]
    for key, message in [("a.b.k", "Choose from c"), ("e", "null"), ("a.b.c[2]", "has 2 items")]:
        with pytest.raises(InputError, match=message):
            read(content, key=key)
    with pytest.raises(InputError, match="not valid JSON"):
        read('[\n{"e": 1},\n{"e": 2', key="e")


@pytest.mark.parametrize(
    "ending", ["12.5}", "12.5]}", '12.5,"x":1}', '"12.5"}', "[12.5]", "12.5),"]
)
def test_what_closes_around_a_number_is_left_off(read, ending):
    assert read('{"s": ' + ending, r'"s": (\S+)') == 12.5
    with pytest.raises(InputError, match="not a number"):
        read("f = 1 (took 12)")


@pytest.mark.parametrize(
    "line",
    ["done 12:30:45", "2024-01-31T12:30:45.25", "Wed Jan 31 04:42:26 UTC 2024", "31 Jan 2024"],
)
def test_a_time_or_a_date_is_no_result(read, line):
    with pytest.raises(InputError, match="clock time or a date"):
        read(f"f = 1\n{line}\n")
    assert read(f"{line} f:45\n") == 45


@pytest.mark.parametrize("mark", [None, ".", ","])
@pytest.mark.parametrize("row", ["10,245.25", "3600,12"])
def test_a_row_of_csv_is_not_one_number(read, row, mark):
    for pattern in (None, r"^(\d\S+)"):
        with pytest.raises(InputError, match="several cells of a table"):
            read(f"time,peak\n{row}\n", pattern, mark=mark, name="out.csv")
    assert read("time;peak\n3600;12,5\n", name="out.csv") == 12.5
    assert read("Done, as planned\n12,5\n") == 12.5


@pytest.mark.parametrize(
    ("table", "message"), [("t,s\n0,1\n1,\n", "last row"), ("t,s\na,1\nb,2\nTotal,3\n", "totals")]
)
def test_no_other_row_stands_in_for_the_last(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table, column="s")


@given(st.floats(allow_nan=False))
def test_every_float_comes_back_exactly(number):
    assert read_number(repr(number), ".") == number
    assert read_number(repr(number).replace(".", ","), ",") == number
    assert read_number(f"{number:.16E}".replace("E", "D")) == number


@given(st.text("0123456789.,+-eEdD '\u0663\uff11naif", max_size=14))
def test_any_text_is_a_number_or_refused(text):
    try:
        assert isinstance(read_number(text), float)
    except InputError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize(
    ("pattern", "mended"),
    [(r"v(out) = (\S+)", r"v\(out\) = (\S+)"), (r"sag [mm]: (\S+)", r"sag \[mm\]: (\S+)")],
)
def test_a_pattern_that_lacks_only_backslashes_is_shown_with_them(read, pattern, mended):
    output = "v(out) = 2.5\nsag [mm]: 2.5\n"
    with pytest.raises(InputError, match=re.escape(f"need a backslash: '{mended}'")):
        read(output, pattern)
    assert read(output, mended) == 2.5
    with pytest.raises(InputError, match="it ends with 'diverged'"):
        read("diverged", pattern)


@pytest.mark.parametrize("text", ["205.47n", "1.Meg", "12mm", "4.7\u00b5"])
@pytest.mark.parametrize("source", [{"pattern": r"\n1 (\S+)"}, {"column": "v"}])
def test_letters_after_a_number_are_refused_with_advice(read, text, source):
    with pytest.raises(InputError, match=f"'{text}' is not a number: .* without a scale letter"):
        read(f"t v\n0 1.5\n1 {text}\n", **source)


@pytest.mark.parametrize("take", ["last", "first", "max"])
def test_a_pattern_that_stops_before_a_scale_letter_is_doubted(tmp_path, take):
    def doubt(output, pattern):
        (tmp_path / "out").write_text(output)
        return Source(re.compile(pattern), take=take).read(tmp_path / "out", "out").doubt

    assert "'n' follows the number" in doubt("v = 205.47n\n", r"v = ([\d.]+)")
    assert "'Meg' follows the number" in doubt("v = 1.Meg\n", r"v = ([\d.]+)")
    assert doubt("v = 300K\n", r"v = ([\d.]+)K") is None
    assert doubt("v = 12.5mm\n", r"v = ([\d.]+)") is None
