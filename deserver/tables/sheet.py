"""A CSV file, JSON file or workbook of a session's candidates or results, as rows of text cells."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice
from deserver.tables.columns import (
    CONSTRAINTS,
    FIELD,
    METADATA,
    OUTPUTS,
    PARAMS,
    PREDICTIONS,
    Column,
    Lookup,
    columns_of,
    heading_lookup,
    headings,
    unforeseen,
)
from deserver.tables.layout import is_figure
from deserver.tables.numbers import reads_both_ways
from deserver.tables.text import checked_encoding, decode_expecting
from deserver.tables.workbook_rows import is_workbook, open_sheets
from deserver.tables.writing import plain

MAX_BYTES = 256 * 2**20

_SEPARATORS = ",;\t"
_LINES_ABOVE_HEADER = 50
_JSON_START = re.compile(r'\s*(?://.*\s*)?(\[\s*[{\]]|\{\s*["}])')
_FENCE = re.compile(r"^```\w*[ \t]*(?=\r|\n|\Z)", re.MULTILINE)


class Row(NamedTuple):
    """The cells that are not blank, and where a person finds them: "line 3" or "item 2".

    `others` holds those under headings that the spec does not have.
    """

    place: str
    cells: dict[Column, str]
    others: dict[Column, str]


@dataclass(frozen=True)
class Sheet:
    """A file's rows that are not blank.

    Attributes:
        columns: The session's columns that the file has.
        others: Its other headings.
        separator: Between its cells; empty for JSON and workbooks.
    """

    rows: list[Row]
    columns: set[Column]
    others: list[str]
    separator: str

    def require(self, column: Column) -> None:
        """Refuses a file that lacks the column."""
        if self.rows and column not in self.columns:
            hint = suggest(column.name, self.others) if self.others else ""
            found = hint.replace("Did you mean", "Is it").replace("Choose from", "It has")
            raise InputError(f"it needs a column named {column.name!r}. {found}".strip())


def read_sheet(data: bytes, spec: Spec, encoding: str | None = None) -> Sheet:
    """Reads a file for this session, telling its format from its content."""
    if is_workbook(data):
        return _without_units(_read_workbook(data, heading_lookup(spec)), spec)
    labels = (each.labels for each in spec.space.variables if isinstance(each, Choice))
    words = [*headings(spec).values(), *(plain(label) for group in labels for label in group)]
    text = decode_expecting(data, words, encoding and checked_encoding(encoding))
    if text.startswith("```"):
        text = _FENCE.sub("", text)
    if not text.strip():
        raise InputError("it is empty")
    read = _read_json if _JSON_START.match(text) else _read_csv
    return _without_units(read(text, heading_lookup(spec)), spec)


def _without_units(sheet: Sheet, spec: Spec) -> Sheet:
    """Leaves out a first row that has no number, and words where variables have numbers."""
    if len(sheet.rows) < 2 or sheet.rows[0].place.startswith("item"):
        return sheet
    cells = sheet.rows[0].cells
    pairs = zip(columns_of(PARAMS, spec.space.names), spec.space.variables, strict=True)
    numeric = {column for column, each in pairs if not isinstance(each, Choice)} & sheet.columns
    is_telling = not numeric or not numeric.isdisjoint(cells)
    has_number = any(is_figure(text.strip()) for text in cells.values())
    if is_telling and not has_number and (numeric or Column(FIELD, "id") in sheet.columns):
        del sheet.rows[0]
    return sheet


def _read_csv(text: str, lookup: Lookup[Column]) -> Sheet:
    skipped, separator = _find_header(text, lookup)
    return _read_records(_records(text, skipped, separator), lookup, separator, "line")


def _read_workbook(data: bytes, lookup: Lookup[Column]) -> Sheet:
    """Reads the sheet whose header names the most columns."""
    with open_sheets(io.BytesIO(data)) as sheets:
        records = {name: enumerate(map(_as_texts, rows), 1) for name, rows in sheets.items()}
        heads = {name: list(islice(each, _LINES_ABOVE_HEADER)) for name, each in records.items()}
        named = {
            (name, at): _columns_named(cells, lookup)
            for name, head in heads.items()
            for at, (_, cells) in enumerate(head)
        }
        if not (most := max(named.values(), default=0)):
            raise InputError("it has no row of column names, such as id, value and the variables")
        (name, at), *rivals = (place for place, count in named.items() if count == most)
        for other in {other for other, _ in rivals} - {name}:
            raise InputError(f"the sheets {quote(name)} and {quote(other)} both fit: keep one")
        return _read_records(chain(heads[name][at:], records[name]), lookup, "", "row")


def _as_texts(cells: Iterable[object]) -> list[str]:
    # A fourth decimal keeps the number 1.234 from reading as text with a thousands mark.
    return [
        f"{each}0" if isinstance(each, float) and reads_both_ways(str(each)) else plain(each)
        for each in cells
    ]


def _read_records(
    records: Iterator[tuple[int, list[str]]], lookup: Lookup[Column], separator: str, unit: str
) -> Sheet:
    first, header = next(records)
    columns = [lookup.get(heading) for heading in header]
    for column, count in Counter(filter(None, columns)).items():
        if count > 1:
            raise InputError(f"{unit} {first}: the column {column.name!r} is there twice")
    others = {at: name for at, name in enumerate(header) if name and not columns[at]}
    counts = Counter(map(unforeseen, others.values()))
    further = {at: it for at, name in others.items() if counts[it := unforeseen(name)] == 1}
    rows: list[Row] = []
    for line, cells in records:
        filled = [index for index, cell in enumerate(cells) if cell.strip()]
        for at in filled if not rows and not any(is_figure(it.strip()) for it in cells) else ():
            above = columns[at - 1] if 0 < at <= len(header) and at - 1 in filled else None
            if above and not "".join(header[at : at + 1]).strip():
                raise InputError(
                    f"{unit} {first}: the heading {above.name!r} stands over both "
                    f"{quote(cells[at - 1])} and {quote(cells[at])}: give each column its own"
                )
        if separator and filled and filled[-1] >= len(header):
            hint = ": a number with a comma needs quotes" if separator == "," else ""
            raise InputError(f"line {line} has more cells than the header{hint}")
        known = {found: cells[at] for at in filled if at < len(header) and (found := columns[at])}
        if known:
            rest = {further[at]: cells[at] for at in filled if at in further}
            rows.append(Row(f"{unit} {line}", known, rest))
    return Sheet(rows, set(filter(None, columns)), list(others.values()), separator)


def _columns_named(cells: Sequence[str], lookup: Lookup[Column]) -> int:
    return len(set(filter(None, map(lookup.get, cells))))


def _find_header(text: str, lookup: Lookup[Column]) -> tuple[int, str]:
    """The line that names the most columns, from 0, and the separator with which it does."""
    lines = list(islice(io.StringIO(text, newline=""), _LINES_ABOVE_HEADER))

    def columns_named(choice: tuple[int, str]) -> int:
        index, separator = choice
        try:
            cells = next(csv.reader([lines[index]], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return 0
        return _columns_named(cells, lookup)

    choices = ((index, separator) for index in range(len(lines)) for separator in _SEPARATORS)
    best = max(choices, key=columns_named)
    if not columns_named(best):
        raise InputError(
            "it has no line of column names, such as id, value and the session's variables, "
            f"between commas, semicolons or tabs; it starts with {quote(lines[0].strip())}"
        )
    return best


def _records(text: str, skipped: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text, newline=""), skipped, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = skipped + 1
    try:
        for cells in reader:
            yield line, cells
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line} is not valid CSV; check its quotes ({error})") from None


def _read_json(text: str, lookup: Lookup[Column]) -> Sheet:
    rows: list[Row] = []
    columns: set[Column] = set()
    others: dict[str, None] = {}
    for position, item in enumerate(_items(text), start=1):
        if not isinstance(item, dict):
            raise InputError(f"item {position} must be an object, not {quote(item)}")
        cells: dict[Column, str] = {}
        rest: dict[Column, str] = {}
        for key, value in _flattened(item):
            text = plain(value)
            if column := lookup.get(key):
                columns.add(column)
                if text.strip() and cells.setdefault(column, text) != text:
                    raise InputError(f"item {position} gives {column.name!r} twice")
            else:
                others[key] = None
                rest |= {unforeseen(key): text} if text.strip() else {}
        if cells:
            rows.append(Row(f"item {position}", cells, rest))
    if others and not rows:
        raise InputError(f"it needs a list of results, but has only {quote(list(others))}")
    return Sheet(rows, columns, list(others), "")


def _items(text: str) -> Iterator[object]:
    """The items of a list, or several values in a row, as JSON Lines has them."""
    # Numbers stay text, since their digits tell how far they were rounded.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    start = re.compile(r"\S")
    end = 0
    try:
        while found := start.search(text, end):
            value, end = decoder.raw_decode(text, found.start())
            yield from value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None


def _flattened(item: dict[str, Any]) -> Iterator[tuple[str, object]]:
    for key, value in item.items():
        if key == METADATA and isinstance(value, dict):
            yield from (
                (f"{key}.{name}", inner) for name, inner in value.items() if name == "simulation"
            )
        elif key in (PARAMS, OUTPUTS, CONSTRAINTS, PREDICTIONS) and isinstance(value, dict):
            yield from ((f"{key}.{name}", inner) for name, inner in value.items())
        else:
            yield key, value
