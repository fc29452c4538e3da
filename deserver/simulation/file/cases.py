"""[cases], or a table of them in a file: the conditions under which every design is run."""

import contextlib
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from deserver.common.errors import InputError, located, quote
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.paths import existing
from deserver.tables.lines import TOTAL
from deserver.tables.numbers import (
    NOT_CALCULATED,
    POINT,
    marks_in,
    read_number,
    readings,
    reads_both_ways,
)
from deserver.tables.text import as_western, decode, is_undecoded, read_bytes
from deserver.tables.workbook_rows import is_workbook, open_sheets
from deserver.tables.writing import plain

CaseValues: TypeAlias = dict[str, dict[str, Any]]
_Line: TypeAlias = tuple[int, list[Any]]

_MAX_BYTES = 16 * 2**20
_MOST_LINES = 5000  # far past the limit on cases, which the spec checks
_UNIT = re.compile(r"|-|\[.*\]|\(\D*\)")
_SCALED = re.compile(r"[+-]?[\d.]+[A-Za-z]{0,3}")  # as SPICE writes 4.7k, or with a leading zero
_BOOKKEEPING = re.compile(r"\([\d.,]+\)|[\d.,]+-|#[A-Z/0]+[!?]?")  # (40), 40- or #DIV/0!
_NO_DATA = re.compile(r"\s*(#|```|sep=.$)")


def read_cases(top: TomlTable, folder: Path) -> tuple[CaseValues, Path | None]:
    """Each case's values by its name, and the file that holds them, if it is another one."""
    path = None
    if isinstance(name := top.entries.get("cases"), str):
        with located(f"cases: {name}"):
            cases = _from_lines(_lines_of(path := existing(folder, name)))
    else:
        group = top.section("cases")
        cases = {name: group.section(name).entries for name in group.entries}
    names = dict.fromkeys(name for values in cases.values() for name in values)
    for case, values in cases.items():
        for name in (name for name in names if name not in values):
            raise InputError(f"the case {quote(case)} lacks {quote(name)}, which others have")
        for name, value in values.items():
            is_number = isinstance(value, int) or (
                isinstance(value, float) and math.isfinite(value)
            )
            if not (is_number or isinstance(value, str)):
                raise InputError(
                    f"cases.{case}.{name} must be a number or text, not {quote(value)}"
                )
            values[name] = plain(value) if isinstance(value, bool) else value
    return cases, path


def _lines_of(path: Path) -> list[_Line]:
    """The lines that are not blank. Cells of text that spell a number are that number."""
    if not path.is_file():
        raise InputError("it is not a file")
    data = read_bytes(path, _MAX_BYTES)
    if is_workbook(data):
        with open_sheets(io.BytesIO(data)) as sheets:
            filled = {name: lines for name, rows in sheets.items() if (lines := _filled(rows))}
        named = [name for name in filled if name.strip().lower() == "cases"] or list(filled)
        if len(named) > 1:
            raise InputError(f'it has the sheets {quote(named)}: call the right one "cases"')
        return _with_numbers(filled[named[0]], "") if named else []
    text = decode(data)
    if is_undecoded(text):
        text = as_western(text)
    texts = ["\n" if _NO_DATA.match(it.rstrip()) else it for it in io.StringIO(text, newline="")]
    try:
        ways = {
            each: _filled(csv.reader(texts, delimiter=each, skipinitialspace=True))
            for each in "\t;,"
        }
    except csv.Error as error:
        raise InputError(f"it is not valid CSV: {error}") from None
    # Decimal commas split rows too, so the first separator that splits most lines is the one.
    splitting = (it for it, found in ways.items() if _usual_width(found) > 1)
    separator = next(splitting, ",")
    return _with_numbers(ways[separator], separator)


def _filled(rows: Iterator[Sequence[object]]) -> list[_Line]:
    lines = []
    for number, row in enumerate(islice(rows, _MOST_LINES + 1), start=1):
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in row]
        while cells and cells[-1] in ("", None):
            cells.pop()
        if cells and number > _MOST_LINES:
            raise InputError(f"it has more than {_MOST_LINES:,} lines")
        if cells:
            lines.append((number, cells))
    return lines


def _usual_width(lines: list[_Line]) -> int:
    widths = Counter(len(cells) for _, cells in lines)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _with_numbers(lines: list[_Line], separator: str) -> list[_Line]:
    """The header and the rows below it, with the names first and text turned into numbers."""
    if _usual_width(lines) > 1:  # titles above the header have a single cell
        lines = lines[next(at for at, (_, cells) in enumerate(lines) if len(cells) > 1) :]
    lines = _named_first(lines)
    marks = marks_in(it for _, cells in lines[1:] for it in cells[1:] if isinstance(it, str))

    def value(cell: object) -> object:
        if cell == NOT_CALCULATED:
            read_number(NOT_CALCULATED)  # raises, and says what to do
        if not isinstance(cell, str) or not (shown := readings(cell)) or re.match(r"0\d", cell):
            return cell
        usual = POINT if separator != ";" and POINT in cell else None
        mark = (min(marks) if len(marks) == 1 else usual) if reads_both_ways(cell) else None
        number = read_number(cell, mark)
        is_whole = shown.get(mark or min(shown), Decimal("nan")).as_tuple().exponent == 0
        return int(number) if is_whole and abs(number) < 2**53 else number

    for number, cells in lines[1:]:
        with located(f"line {number}"):
            cells[1:] = map(value, cells[1:])
    return lines


def _named_first(lines: list[_Line]) -> list[_Line]:
    """Drops empty columns and a row of units, and puts a column headed `case` first."""
    width = max((len(cells) for _, cells in lines), default=0)
    rows = [
        (n, ["" if it is None else it for it in cells] + [""] * (width - len(cells)))
        for n, cells in lines
    ]
    filled = [at for at in range(width) if any(cells[at] != "" for _, cells in rows)]
    filled.sort(key=lambda at: plain(rows[0][1][at]).lower() != "case")
    rows = [(number, [cells[at] for at in filled]) for number, cells in rows]
    if len(rows) > 2 and all(isinstance(it, str) and _UNIT.fullmatch(it) for it in rows[1][1]):
        del rows[1]
    return rows


def _from_lines(lines: list[_Line]) -> CaseValues:
    if len(lines) < 2:
        raise InputError("it needs a line of headings, and a line for each case")
    (first, header), *rows = lines
    names = [plain(each) for each in header[1:]]
    for name in (name for name in names if not name or names.count(name) > 1 or readings(name)):
        raise InputError(f"line {first}: each column needs a name of its own, not {quote(name)}")
    numeric = {
        at for _, cells in rows for at, it in enumerate(cells[1:]) if isinstance(it, int | float)
    }
    if len(rows) > 2 and numeric and TOTAL.fullmatch(plain(rows[-1][1][0])):
        columns = ([cells[at + 1] for _, cells in rows] for at in numeric)
        with contextlib.suppress(TypeError):  # text among the numbers is named below
            if all(math.isclose(sum(each[:-1]), each[-1], rel_tol=1e-3) for each in columns):
                rows.pop()
    cases: CaseValues = {}
    for number, (given, *cells) in rows:
        if not (case := plain(given)).isprintable() or not case or case in cases:
            raise InputError(f"line {number}: each case needs a name of its own, not {quote(case)}")
        for at, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if cell == "":
                raise InputError(f"line {number}: the case {quote(case)} lacks {quote(name)}")
            is_text = isinstance(cell, str) and not _SCALED.fullmatch(cell)
            if is_text and (at in numeric or _BOOKKEEPING.fullmatch(cell)):
                raise InputError(f"line {number}: {name} is {quote(cell)}, which is not a number")
        cases[case] = dict(zip(names, cells, strict=True))
    return cases
