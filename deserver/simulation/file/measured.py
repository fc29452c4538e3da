"""[observations.NAME]: measured data from a file, and the simulated numbers that go with them."""

import datetime
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, located, quote
from deserver.common.maxima import MAX_OBSERVATIONS
from deserver.problem.matching import Match
from deserver.problem.observations import Observations
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.paths import existing
from deserver.tables.dates import as_days, is_date, read_dates
from deserver.tables.layout import ColumnKey
from deserver.tables.lines import MISSING
from deserver.tables.scanner import TableRow
from deserver.tables.table_file import Notation, TableFile

_SETTINGS = ("case", "transform", "loss", "holdout", "absolute_sigma")  # as in `Observations`
OBSERVATION_KEYS = (
    *("data", "column", "sigma", "output", "at", "output_at", "origin", "unit", *_SETTINGS),
    *("sheet", "decimal", "encoding", "date_format"),
)

_MAX_BYTES = 64 * 2**20
_SECONDS_A_DAY = 86400


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """One series, and how to find its predictions."""

    name: str
    observations: Observations
    match: Match
    path: Path

    def identity(self) -> tuple[object, ...]:
        """What decides the predictions, in the form by which released workers compare."""
        places = np.array(self.match.places, dtype="<f8")
        return self.name, *self.match.outputs, zlib.crc32(places.tobytes())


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
        columns = _DataColumns(path := existing(folder, data), keys, notation, "output_at" in table)
        values, at = columns.values, columns.places() if "at" in table else None
        stated = columns.numbers("sigma") if sigma_varies else None
    sigma = table.number("sigma") if stated is None else stated
    shown = at
    if at is not None and columns.dated:
        microseconds = np.round(at * _SECONDS_A_DAY, 3) * 1e6
        shown = np.datetime64("1899-12-30") + microseconds.astype("timedelta64[us]")
    settings = {key: table.entries[key] for key in _SETTINGS if key in table}
    observations = Observations(values, 1.0 if sigma is None else sigma, shown, **settings)
    output, output_at = table.text("output") or name, table.text("output_at")
    places = np.empty(0) if at is None or output_at is None else _counted(at, table)
    dated = columns.dated and not {"origin", "unit"} & table.entries.keys()
    match = Match(output, output_at, tuple(places.tolist()), dated)
    return MeasuredSeries(name, observations, match, path)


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
        days[self._measured] = self._file.dates(rows, slice(column, column + 1))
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
