"""[observations.NAME]: measured data from a file, and the simulated numbers that go with them."""

import datetime
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, located, quote
from deserver.common.maxima import MAX_OBSERVATIONS
from deserver.problem.observations import Observations
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.paths import existing
from deserver.tables.dates import as_days, is_date, read_dates, show_days
from deserver.tables.layout import ColumnKey
from deserver.tables.scanner import MISSING, TableRow
from deserver.tables.table_file import Notation, TableFile

OBSERVATION_KEYS = (
    *("data", "column", "sigma", "output", "at", "output_at", "origin", "unit"),
    *("sheet", "decimal", "encoding", "date_format"),
)

_MAX_BYTES = 64 * 2**20
_SECONDS_A_DAY = 86400
_PRINTED = 1e-5  # of a simulated range: what rounding in its output may cut from its ends


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """One series, and how to find its predictions.

    Attributes:
        places: With `output_at`, where each value was measured, in that output's terms.
        dated: Whether those are dates.
    """

    name: str
    observations: Observations
    output: str
    output_at: str | None
    places: Floats
    dated: bool

    @property
    def outputs(self) -> list[str]:
        """Those that it needs."""
        return [self.output] if self.output_at is None else [self.output, self.output_at]

    def identity(self) -> tuple[object, ...]:
        """What decides the predictions. The values themselves are part of the spec."""
        return self.name, *self.outputs, zlib.crc32(self.places.astype("<f8").tobytes())

    def predictions(self, simulated: Floats, at: Floats | None = None) -> Floats:
        """A number for each observation. Nothing is extrapolated."""
        try:
            found = self._matched(simulated, at)
        except InputError as error:
            if len(simulated) > 1 and (at is None or len(at) > 1):
                raise
            raise InputError(f'{error}. An output is a series only with take = "all"') from None
        for row in np.flatnonzero(np.isfinite(self.observations.values) & ~np.isfinite(found))[:1]:
            raise InputError(f"{self.output!r} is {found[row]} at observation {row + 1}")
        return found

    def _matched(self, simulated: Floats, at: Floats | None) -> Floats:
        if at is None:
            if len(simulated) != np.size(self.observations.values):
                raise InputError(
                    f"{self.output!r} has {len(simulated):,} numbers, and the data "
                    f"{np.size(self.observations.values):,} rows; to match them by place, give "
                    "both at and output_at"
                )
            return simulated
        if len(at) != len(simulated):
            sizes = f"{len(simulated):,} and {len(at):,}"
            raise InputError(f"{self.output!r} and {self.output_at!r} have {sizes} numbers")
        if at[0] > at[-1]:
            at, simulated = at[::-1], simulated[::-1]
        if not np.isfinite(at).all() or (np.diff(at) < 0).any():
            raise InputError(f"{self.output_at!r} must rise or fall throughout")
        slack = _PRINTED * (at[-1] - at[0])
        if self.places.min() < at[0] - slack or self.places.max() > at[-1] + slack:
            raise InputError(self._beyond(float(at[0]), float(at[-1])))
        with np.errstate(all="ignore"):
            return np.interp(self.places, at, simulated)

    def _beyond(self, first: float, last: float) -> str:
        show = show_days if self.dated else "{:.9g}".format
        low, high = float(self.places.min()), float(self.places.max())
        reach = f"{show(first)} to {show(last)}"
        if self.dated and (last < low / 2 or first > 2 * high):
            reach = f"{first:.9g} to {last:.9g}: origin and unit say how those count time"
        return (
            f"the data reach from {show(low)} to {show(high)}, and {self.output_at!r} only from "
            f"{reach}"
        )


def read_measured(name: str, table: TomlTable, folder: Path) -> MeasuredSeries:
    """Reads the data that the table names."""
    for key in ("data", "column"):
        table.required(key)
    if "output_at" in table and "at" not in table:
        raise InputError(f"{table.name('output_at')} needs at, the data's column of places")
    sigma_varies = isinstance(table.entries.get("sigma"), str)
    keys = {key: table.column(key) for key in ("column", "at", *["sigma"] * sigma_varies)}
    data, notation = table.text("data") or "", table.notation(Notation())
    with located(f"[{table.path}]: {data}"):
        columns = _DataColumns(existing(folder, data), keys, notation, "output_at" in table)
        values, at = columns.values, columns.places() if "at" in table else None
        stated = columns.numbers("sigma") if sigma_varies else None
    sigma = table.number("sigma") if stated is None else stated
    shown = at
    if at is not None and columns.dated:
        microseconds = np.round(at * _SECONDS_A_DAY, 3) * 1e6
        shown = np.datetime64("1899-12-30") + microseconds.astype("timedelta64[us]")
    observations = Observations(values, 1.0 if sigma is None else sigma, shown)
    output, output_at = table.text("output") or name, table.text("output_at")
    places = np.empty(0) if at is None or output_at is None else _counted(at, table)
    dated = columns.dated and not {"origin", "unit"} & table.entries.keys()
    return MeasuredSeries(name, observations, output, output_at, places, dated)


class _DataColumns:
    """A data file's rows. Those without a value stay only where rows match one to one."""

    def __init__(
        self, path: Path, keys: dict[str, ColumnKey | None], notation: Notation, by_place: bool
    ) -> None:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise InputError(f"it must be a file of at most {_MAX_BYTES // 2**20} MiB")
        self._keys = {role: key for role, key in keys.items() if key is not None}
        self._file = TableFile(path, list(self._keys.values()), notation)
        try:
            self._rows = [row for row in self._file.rows() if not by_place or _has_value(row)]
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        if len(self._rows) > MAX_OBSERVATIONS:
            raise InputError(f"it has {len(self._rows):,} rows; the limit is {MAX_OBSERVATIONS:,}")
        self._measured = np.array([_has_value(row) for row in self._rows], dtype=bool)
        self._stated_dates, self.dated = notation.date_format is not None, False
        self.values = self.numbers("column")

    def numbers(self, role: str) -> Floats:
        """A column's numbers, with NaN in the rows that have no value."""
        numbers = np.full(len(self._rows), np.nan)
        column, rows = self._filled(role)
        found = [self._file.number(row, column) for row in rows]
        for row, number in zip(rows, found, strict=True):
            if not np.isfinite(number) or (role == "sigma" and number <= 0):
                raise InputError(f"line {row.line}: {self._keys[role]!r} cannot be {number}")
        numbers[self._measured] = found
        return numbers

    def places(self) -> Floats:
        """The column `at`: numbers, or dates as days."""
        column, rows = self._filled("at")
        if not (rows and (self._stated_dates or is_date(rows[0].cells[column]))):
            return self.numbers("at")
        self.dated, days = True, np.full(len(self._rows), np.nan)
        days[self._measured] = self._file.dates(rows, column)
        return days

    def _filled(self, role: str) -> tuple[int, list[TableRow]]:
        column, rows = list(self._keys).index(role), list(filter(_has_value, self._rows))
        for row in (row for row in rows if not row.cells[column]):
            raise InputError(f"line {row.line} has a value, but no {self._keys[role]!r}")
        return column, rows


def _has_value(row: TableRow) -> bool:
    return not MISSING.fullmatch(row.cells[0])


def _counted(days: Floats, table: TomlTable) -> Floats:
    """Dates as a simulator counts time: in some `unit`, from an `origin`."""
    if "origin" not in table and "unit" not in table:
        return days
    origin, unit = table.entries.get("origin", "0:00"), table.seconds("unit")
    if not isinstance(origin, str | datetime.date | datetime.time) or unit == 0:
        raise InputError(
            f'[{table.path}] needs a date as its origin and a duration such as "1h" as its unit, '
            f"not {quote(origin)} and {quote(table.entries.get('unit'))}"
        )
    if isinstance(origin, datetime.datetime):
        start = as_days(origin)
    else:
        with located(table.name("origin")):
            start = float(read_dates([(1, str(origin))])[0])
    return np.round((days - start) * _SECONDS_A_DAY, 3) / (unit or 1.0)
