"""Candidates and results as rows, and as CSV or JSON line by line."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, TypeAlias

from deserver.problem.records import Candidate, Evaluation
from deserver.problem.spec import Spec
from deserver.tables.columns import (
    CONSTRAINTS,
    FIELD,
    METADATA,
    OUTPUTS,
    PARAMS,
    PREDICTIONS,
    Column,
    ExtraColumns,
    columns_of,
    further_inputs,
    grouping_fields,
    headings,
    prediction_columns,
)

Record: TypeAlias = dict[str, Any]
Rows: TypeAlias = Iterator[list[object]]

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|\A | \Z')


def history_csv(
    spec: Spec, evaluations: Iterable[Evaluation], extras: ExtraColumns
) -> Iterator[str]:
    """Results as lines of CSV."""
    return csv_lines(history_rows(spec, history_records(spec, evaluations), extras))


def history_rows(
    spec: Spec, records: Iterable[Record], extras: ExtraColumns, *, designs: bool = False
) -> Rows:
    """A header, and a row for each of `history_records`, which may be those of `designs`."""
    others = () if designs else further_inputs(spec)
    columns = [
        *_fields("id", "number", "value"),
        *_fields(*grouping_fields(spec)) * (not designs),
        *columns_of(PARAMS, [*spec.space.names, *others, *extras.inputs]),
        *columns_of(OUTPUTS, [*spec.goals.names, *extras.outputs]),
        *_fields("feasible", "failure", "worker", "asked_at", "told_at", "added"),
        *_fields("retracted") * extras.retracted,
        *_fields(*extras.marks),
        *columns_of(METADATA, extras.notes),
        *(it for own in prediction_columns(spec).values() if extras.predictions for it in own),
    ]
    times = ("asked_at", "told_at")
    return _rows(spec, columns, (it | {at: _timestamp(it[at]) for at in times} for it in records))


def history_records(spec: Spec, evaluations: Iterable[Evaluation]) -> Iterator[Record]:
    """Results in their JSON form."""
    limited, predicted = spec.goals.limited, prediction_columns(spec)
    for each in evaluations:
        record = {
            "id": each.id,
            "number": each.number,
            "value": each.value,
            PARAMS: each.params,
            OUTPUTS: each.outputs,
            CONSTRAINTS: {
                name: each.outputs[name]
                for name in limited
                if name in each.outputs and not each.failure
            },
            "feasible": each.feasible,
            "failure": each.failure,
            "worker": each.worker,
            "asked_at": each.asked_at,
            "told_at": each.told_at,
            "added": each.added,
            "retracted": each.retracted,
            METADATA: each.metadata,
        }
        record |= {name: getattr(each, name) for name in grouping_fields(spec)}
        marks = {"cases": each.cases, "excluded": each.excluded, "purpose": each.purpose}
        record |= {name: value for name, value in marks.items() if value}
        if each.predictions is not None:
            record[PREDICTIONS] = {
                column.name: number
                for name, numbers in spec.goals.by_series(each.predictions, each.case or "").items()
                for column, number in zip(predicted[name], numbers.tolist(), strict=True)
            }
        yield record


def candidate_rows(spec: Spec, records: Iterable[Record]) -> Rows:
    """A header, and a row to fill in for each of `candidate_records`."""
    columns = [
        *_fields("id"),
        *_fields("case") * bool(spec.cases),
        *columns_of(PARAMS, [*spec.space.names, *further_inputs(spec)]),
        *_fields("value") * (spec.has_goal and not (spec.objectives or spec.observations)),
        *columns_of(OUTPUTS, spec.goals.names),
        *(column for own in prediction_columns(spec).values() for column in own),
        *_fields("failure", "session"),
    ]
    return _rows(spec, columns, records)


def candidate_records(spec: Spec, candidates: Iterable[Candidate], stamp: str) -> Iterator[Record]:
    """Candidates in their JSON form, with room for results. `stamp` names their session."""
    room: Record = {OUTPUTS: dict.fromkeys(spec.goals.names)}
    if not spec.objectives:
        limited = dict.fromkeys(spec.goals.limited)
        room = {"value": None, **({CONSTRAINTS: limited} if limited else {})}
    predicted = prediction_columns(spec)
    for each in candidates:
        case = {"case": each.case} if each.case else {}
        if spec.observations:
            own = (predicted[name] for name in spec.goals.needs(each.case or "").series)
            room.pop("value", None)
            room[PREDICTIONS] = dict.fromkeys(column.name for series in own for column in series)
        yield {
            "id": each.id,
            **case,
            PARAMS: each.params,
            **room,
            "failure": None,
            "session": stamp,
        }


def csv_lines(rows: Rows, *, decimal_comma: bool = False) -> Iterator[str]:
    """Rows as CSV that a spreadsheet opens with every text as text."""
    for row in rows:
        yield (";" if decimal_comma else ",").join(_cell(it, decimal_comma) for it in row) + "\n"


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
    return columns_of(FIELD, names)


def _rows(spec: Spec, columns: list[Column], records: Iterable[Record]) -> Rows:
    named = headings(spec, columns)
    yield [named[column] for column in columns]
    for record in records:
        yield [(record.get(group, {}) if group else record).get(name) for group, name in columns]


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
