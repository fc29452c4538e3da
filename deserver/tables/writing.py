"""Candidates and results as CSV or JSON, line by line."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TypeAlias

from deserver.problem.records import Candidate, Evaluation
from deserver.problem.spec import Spec
from deserver.tables.columns import (
    CONSTRAINTS,
    FIELD,
    METADATA,
    PARAMS,
    Column,
    columns_of,
    headings,
)
from deserver.tables.limits import Limits

Record: TypeAlias = dict[str, Any]

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|\A | \Z')


def history_csv(
    spec: Spec,
    evaluations: Iterable[Evaluation],
    notes: Sequence[str] = (),
    *,
    decimal_comma: bool = False,
) -> Iterator[str]:
    """Results as lines of CSV. `notes` names the metadata keys that get a column."""
    columns = [
        *_fields("id", "number", "value"),
        *columns_of(spec, PARAMS),
        *columns_of(spec, CONSTRAINTS),
        *_fields("feasible", "failure", "worker", "asked_at", "told_at", "added"),
        *(Column(METADATA, name) for name in notes),
    ]
    records = (
        record | {time: _timestamp(record[time]) for time in ("asked_at", "told_at")}
        for record in history_records(spec, evaluations)
    )
    return _csv_lines(columns, headings(spec, notes), records, decimal_comma)


def metadata_keys(evaluations: Iterable[Evaluation]) -> list[str]:
    """Every metadata key that some result has."""
    return sorted({key for each in evaluations for key in each.metadata})


def history_records(spec: Spec, evaluations: Iterable[Evaluation]) -> Iterator[Record]:
    """Results in their JSON form."""
    limits = Limits.of(spec)
    for each in evaluations:
        yield {
            "id": each.id,
            "number": each.number,
            "value": each.value,
            PARAMS: each.params,
            CONSTRAINTS: limits.measured(each.constraints.tolist()),
            "feasible": each.feasible,
            "failure": each.failure,
            "worker": each.worker,
            "asked_at": each.asked_at,
            "told_at": each.told_at,
            "added": each.added,
            METADATA: each.metadata,
        }


def candidates_csv(
    spec: Spec, records: Iterable[Record], *, decimal_comma: bool = False
) -> Iterator[str]:
    """The lines of a CSV file to fill in, from `candidate_records`."""
    columns = [
        *_fields("id"),
        *columns_of(spec, PARAMS),
        *_fields("value"),
        *columns_of(spec, CONSTRAINTS),
        *_fields("failure", "session"),
    ]
    return _csv_lines(columns, headings(spec), records, decimal_comma)


def candidate_records(spec: Spec, candidates: Iterable[Candidate], stamp: str) -> Iterator[Record]:
    """Candidates in their JSON form, with room for results. `stamp` names their session."""
    quantities = Limits.of(spec).quantities
    for each in candidates:
        yield {
            "id": each.id,
            PARAMS: each.params,
            "value": None,
            **({CONSTRAINTS: dict.fromkeys(quantities)} if quantities else {}),
            "failure": None,
            "session": stamp,
        }


def json_lines(records: Iterable[Record]) -> Iterator[str]:
    """A JSON list with one record a line."""
    yield "["
    for index, record in enumerate(records):
        yield f"{',' if index else ''}\n  {as_json(record)}"
    yield "\n]\n"


def as_json(value: object, indent: int | None = None) -> str:
    """Standard JSON, which has no infinity: that becomes the text "inf"."""
    try:
        return json.dumps(value, allow_nan=False, indent=indent)
    except ValueError:
        finite = json.loads(json.dumps(value), parse_constant=lambda name: str(float(name)))
        return json.dumps(finite, indent=indent)


def plain(value: object) -> str:
    """A value as files hold it. A number has the digits that give it back exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _fields(*names: str) -> list[Column]:
    return [Column(FIELD, name) for name in names]


def _csv_lines(
    columns: list[Column], named: dict[Column, str], records: Iterable[Record], decimal_comma: bool
) -> Iterator[str]:
    def line(values: Iterable[object]) -> str:
        cells = (_cell(value, decimal_comma) for value in values)
        return (";" if decimal_comma else ",").join(cells) + "\n"

    yield line(named[column] for column in columns)
    for record in records:
        yield line((record[group] if group else record).get(name) for group, name in columns)


def _cell(value: object, decimal_comma: bool) -> str:
    text = plain(value)
    if isinstance(value, float) and math.isfinite(value):
        return text.replace(".", ",") if decimal_comma else text
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = f"'{text}"  # spreadsheets take what follows as text
    # The csv module quotes for one separator, and a spreadsheet may split at any of three.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
