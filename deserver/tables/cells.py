"""What the cells of a sheet mean: ids, numbers and results."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from deserver.common.errors import InputError, listed, quote
from deserver.common.maxima import MAX_NAME_LENGTH, MAX_OUTPUTS
from deserver.problem.cases import RunInputs
from deserver.problem.goals import Goals
from deserver.problem.measurements import ToldResult
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice
from deserver.tables.columns import (
    FIELD,
    OUTPUTS,
    PARAMS,
    PREDICTIONS,
    Column,
    columns_of,
    further_inputs,
    prediction_columns,
)
from deserver.tables.numbers import POINT, marks_in, read_number, readings, reads_both_ways
from deserver.tables.sheet import Row, Sheet
from deserver.tables.text import as_western, is_undecoded

ID, VALUE, FAILURE, RETRACTED, SESSION, CASE = columns_of(
    FIELD, ("id", "value", "failure", "retracted", "session", "case")
)

_RETYPED = 0.01  # how far a value that was copied by hand may be from what its formula gives
_FAILED, _SKIPPED = ("failed", "fail", "failure"), "skipped"
_NOT_RETRACTED = ("", "0", "no", "false", "falsch", "faux", "falso", "onwaar")


class RowResult(NamedTuple):
    """A row's value with its outputs and predictions, or why there is none."""

    value: float | None = None
    outputs: Mapping[str, float] = MappingProxyType({})
    failure: str | None = None
    predictions: tuple[float, ...] | None = None

    def as_told(self, goals: Goals) -> ToldResult:
        """The form that a session's `tell` and `add` take."""
        if self.predictions is not None:
            return ToldResult(outputs=self.outputs, predictions=np.array(self.predictions))
        if goals.objectives or UNNAMED_OBJECTIVE not in goals.limited or self.failure:
            return ToldResult(self.value, outputs=self.outputs, failure=self.failure)
        # A constraint has the objective's name, so only the short form tells the two apart.
        bounds = goals.bounds.values()
        return ToldResult(self.value, [it.excess(self.outputs.get(it.output, 0)) for it in bounds])


def as_saved(numbers: Iterable[float | None]) -> tuple[str, ...]:
    """Numbers to the digits that every spreadsheet keeps, for comparing."""
    return tuple("" if each is None else f"{each + 0.0:.9e}" for each in numbers)


class Cells:
    """Reads one sheet's cells.

    Args:
        mark: Its decimal mark, if the user stated one.
        inputs: Further names whose columns are no outputs.
    """

    def __init__(
        self, sheet: Sheet, spec: Spec, mark: str | None = None, inputs: Iterable[str] = ()
    ) -> None:
        self.warnings: list[str] = []
        self.variables = columns_of(PARAMS, spec.space.names)
        self._sheet, self._space, self._goals, self._mark = sheet, spec.space, spec.goals, mark
        self._inputs = {*inputs, *further_inputs(spec)}
        self._outputs = columns_of(OUTPUTS, spec.goals.names)
        self._predicted, self._formulas = prediction_columns(spec), spec.recipe.formulas
        # The first objective may stand under its name, as `value`, or as both.
        named = self._outputs[:1] if spec.objectives else []
        self._values = [*named, VALUE]

    def id(self, row: Row) -> int:
        """The row's id."""
        text = row.cells.get(ID, "")
        whole = {
            number
            for number in map(float, readings(text).values())
            if number.is_integer() and 1 <= number < 2**31
        }
        if not whole:
            raise InputError(f"the id is {quote(text)}; remove any row that is not a candidate")
        return int(whole.pop() if len(whole) == 1 else self.number(row, ID))

    def require_results(self) -> None:
        """Refuses a sheet that has no column for the value."""
        if self._sheet.columns.isdisjoint(self._values) and not self._predicted:
            self._sheet.require(self._values[0])

    def is_retracted(self, row: Row) -> bool:
        """Whether an export marks the row as false. Spreadsheets translate truth values."""
        return row.cells.get(RETRACTED, "").strip().lower() not in _NOT_RETRACTED

    def has_numbers(self, row: Row) -> bool:
        """Whether any result is filled in."""
        kept = self._kept if self._formulas or not self._goals.has_goal else set()
        results = (it in (VALUE, FAILURE) or it.group in (OUTPUTS, PREDICTIONS) for it in row.cells)
        return any(results) or not kept.isdisjoint(row.others)

    def outcome(
        self,
        row: Row,
        inputs: RunInputs | None = None,
        *,
        whole: bool = False,
        foreign: Collection[str] = (),
    ) -> RowResult | None:
        """The row's outcome, or None if it has none yet.

        Args:
            whole: Whether the row is complete, even if it has no value.
            foreign: The outputs, `value` among them, whose cells are not to be used.
        """
        if not self.has_numbers(row):
            return None
        cells = {
            it: text
            for it, text in row.cells.items()
            if it.group == PARAMS or it.name not in foreign
        }
        row, cause = row._replace(cells=cells), self._cause(row)
        filled = [each for each in self._values if each in cells]
        word = cells[filled[0]].strip().lower() if filled else ""
        if word in _FAILED or (cause and not filled):
            others = self._finite(row, row.others.keys() & self._kept) if whole else {}
            return RowResult(outputs=others, failure=cause or "marked as failed")
        if word == _SKIPPED:
            row, filled, whole = row._replace(cells=_without(cells, filled)), [], True
        numbers = [self.number(row, each) for each in filled]
        value, again = next(iter(numbers), None), numbers[1:]
        if value is not None and not math.isfinite(value):
            return RowResult(failure=cause or f"the value is {value}")
        if cause:
            raise InputError(f"there is both a value and the failure {quote(cause)}; keep one")
        if again and as_saved(again) != as_saved([value]):
            raise InputError(f"value and {filled[0].name} differ, but are one number; keep one")
        needs = self._goals.needs(inputs.case if inputs else "")
        is_awaited = needs.objectives[0] is not None and needs.first not in self._formulas
        if value is None and is_awaited and not whole:
            return None
        outputs = {it.name: self.number(row, it) for it in self._outputs if it in row.cells}
        for name, number in outputs.items():
            if math.isnan(number) or (math.isinf(number) and name in self._goals.objectives):
                return RowResult(failure=f"{name} is {number}")
        kept = (it for it in row.others if it in self._kept and it.name not in foreign)
        columns = [column for name in needs.series for column in self._predicted[name]]
        predictions = None
        if columns and (not whole or any(each in row.cells for each in columns)):
            gaps = np.isnan(np.concatenate([each.values for each in needs.series.values()]))
            predictions = tuple(
                0.0 if gap and each not in row.cells else self.number(row, each)
                for each, gap in zip(columns, gaps, strict=True)
            )
        given = RowResult(
            None if columns else value, outputs | self._finite(row, kept), None, predictions
        )
        return self._measured(row, given, inputs, foreign, whole=whole)

    def _measured(
        self,
        row: Row,
        given: RowResult,
        inputs: RunInputs | None,
        foreign: Collection[str],
        *,
        whole: bool,
    ) -> RowResult:
        """The result with its value, once it is known to have what the goals need."""
        goals, lacking = self._goals, dict[int, str]()
        measured = goals.measure(
            [given.as_told(goals)], inputs=[inputs] if inputs else None, lacking=lacking
        )
        needs, known = goals.needs(inputs.case if inputs else ""), measured.outputs.get(0, {})
        value = None if math.isnan(measured.values[0]) else float(measured.values[0])
        if foreign and lacking:
            raise InputError(
                f"{lacking[0].partition('. ')[0]}. The table is from another problem, so its "
                f"{listed(sorted(foreign))} may be another quantity; --allow-changes takes it "
                "as it is"
            )
        if lacking or not whole:
            wanted = {*needs.objectives[1:], *(it.output for it in needs.bounds.values() if it)}
            for column in self._outputs:
                if column.name in wanted and column.name not in {*known, *given.outputs}:
                    self.number(row, column)  # raises, and says whether the cell or column lacks
        if lacking:
            raise InputError(lacking[0])
        if None not in (given.value, value) and not math.isclose(
            given.value or 0, value or 0, rel_tol=_RETYPED
        ):
            raise InputError(
                f"its value is {given.value!r}, but the problem's formula gives {value!r}"
            )
        if 0 in measured.failures:
            return RowResult(outputs=given.outputs, failure=measured.failures[0])
        return given._replace(value=value, outputs={**given.outputs, **known})

    def _finite(self, row: Row, columns: Iterable[Column]) -> dict[str, float]:
        numbers = {column.name: self._read(row.others[column], column) for column in columns}
        return {name: number for name, number in numbers.items() if math.isfinite(number)}

    @cached_property
    def _kept(self) -> set[Column]:
        """The other columns that hold numbers alone. They are outputs that are only kept."""
        unread: dict[Column, str] = {}
        read: dict[Column, None] = {}
        for row in self._sheet.rows:
            for column, text in row.others.items():
                try:
                    self._read(text, column)
                    read[column] = None
                except InputError as error:
                    if any(map(str.isdigit, text)) and not any(map(str.isalpha, text)):
                        read[column] = None  # it was meant as a number
                    unread.setdefault(column, f"{row.place}: {error}")
        self.warnings += [f"{unread[it]}. That column is not kept." for it in read if it in unread]
        taken = {*self._space.names, *self._goals.names, *self._goals.series, UNNAMED_OBJECTIVE}
        taken |= self._inputs
        usable = [
            column
            for column in read
            if column not in unread and column.name not in taken and column.name.isprintable()
            if column.name.partition("@")[0].partition("[")[0].removeprefix(f"{PREDICTIONS}.")
            not in self._predicted
        ]
        return set([each for each in usable if 0 < len(each.name) <= MAX_NAME_LENGTH][:MAX_OUTPUTS])

    def _cause(self, row: Row) -> str:
        cause = row.cells.get(FAILURE, "").strip().removeprefix("'")
        if is_undecoded(cause) and not any("cp1252" in each for each in self.warnings):
            self.warnings.append(
                f"{row.place} is not UTF-8, and its failure was read as cp1252: "
                f"{quote(as_western(cause))}. --encoding names another code page."
            )
        return as_western(cause)

    def number(self, row: Row, column: Column) -> float:
        """The number in a cell that must have one."""
        self._sheet.require(column)
        text = row.cells.get(column, "").strip()
        if not text:
            raise InputError(f"{column.name} is empty")
        return self._read(text, column)

    def _read(self, text: str, column: Column) -> float:
        mark = self._mark
        if mark is None and reads_both_ways(text):
            mark = self._likely_mark(text, column)
        try:
            return read_number(text, mark)
        except InputError as error:
            hint = "; write `failed` for a failure, or nothing for now" * (column in self._values)
            raise InputError(f"{column.name}: {error}{hint}") from None

    def _likely_mark(self, text: str, column: Column) -> str:
        """Takes the separator of 1,234 as a decimal mark only where the rest of the file does."""
        found = readings(text)
        own = min(found, key=lambda mark: abs(found[mark]))
        usual = {POINT} if self._sheet.separator != ";" else set()
        typed = self._marks_of_results if column.group != PARAMS else set()
        if (typed or self._marks_of_variables or self._marks_of_results or usual) != {own}:
            raise InputError(
                f"{column.name}: {quote(text)} may be {' or '.join(map(str, found.values()))}; "
                "say which with --decimal point or --decimal comma"
            )
        return own

    @cached_property
    def _marks_of_results(self) -> set[str]:
        return self._marks_in([VALUE, *self._outputs])

    @cached_property
    def _marks_of_variables(self) -> set[str]:
        pairs = zip(self.variables, self._space.variables, strict=True)
        return self._marks_in([column for column, each in pairs if not isinstance(each, Choice)])

    def _marks_in(self, columns: list[Column]) -> set[str]:
        return marks_in(row.cells.get(each, "") for row in self._sheet.rows for each in columns)


def _without(cells: Mapping[Column, str], columns: Collection[Column]) -> dict[Column, str]:
    return {column: text for column, text in cells.items() if column not in columns}
