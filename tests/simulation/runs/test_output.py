import math
import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import InputError
from deserver.simulation.runs import output
from deserver.simulation.runs.output import Source
from deserver.tables.numbers import read_number


@pytest.fixture
def read(tmp_path):
    def read(content, pattern=None, encoding=None, mark=None):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "out").write_bytes(data)
        source = Source("out", pattern and re.compile(pattern, re.MULTILINE))
        return source.read(tmp_path, encoding, mark).number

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
        Source("absent").read(tmp_path, None, None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_match_is_whole_wherever_the_windows_are_cut(read, monkeypatch, encoding):
    monkeypatch.setattr(output, "_WINDOW", 1000)
    monkeypatch.setattr(output, "_OVERLAP", 200)
    monkeypatch.setattr(output, "_MARGIN", 20)
    for after in range(0, 2000, 7):
        data = f"1 dB {'é' * 900} 123456.75 dB{' ' * after}".encode(encoding)
        assert read(data, r"([\d.]+) dB") == 123456.75


def test_memory_does_not_grow_with_the_file(tmp_path):
    with (tmp_path / "out").open("wb") as file:
        file.write(b"f = 2.5\n")
        file.writelines([b"x" * 2**20] * 48)
    tracemalloc.start()
    try:
        reading = Source("out", re.compile(r"f = (\S+)")).read(tmp_path, None, None)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert reading.number == 2.5
    assert peak < 4 * 2**20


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
