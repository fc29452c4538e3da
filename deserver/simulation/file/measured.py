"""[observations.NAME]: measured data from a file, and the simulated numbers that go with them."""

import contextlib
import datetime
import math
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, located, quote
from deserver.problem.matching import Match
from deserver.problem.observations import Observations
from deserver.simulation.file.data_columns import DataColumns, DataKeys
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.paths import existing
from deserver.tables.dates import as_days, read_dates
from deserver.tables.table_file import Notation

_SETTINGS = ("case", "transform", "loss", "holdout", "absolute_sigma")  # as in `Observations`
OBSERVATION_KEYS = (
    *("data", "column", "sigma", "output", "at", "output_at", "origin", "unit", *_SETTINGS),
    *("sheet", "decimal", "encoding", "date_format", "year", "after", "missing", "period"),
)

_SECONDS_A_DAY = 86400


@dataclass(frozen=True, eq=False)
class MeasuredSeries:
    """One series, and how to find its predictions. `origin` names the lines that it is from."""

    name: str
    observations: Observations
    match: Match
    path: Path
    origin: str
    doubts: tuple[str, ...]

    def identity(self) -> tuple[object, ...]:
        """What decides the predictions, in the form by which released workers compare."""
        places = np.array(self.match.places, dtype="<f8")
        return self.name, *self.match.outputs, zlib.crc32(places.tobytes())


def read_measured(name: str, table: TomlTable, folder: Path) -> MeasuredSeries:
    """Reads the data that the table names."""
    for key in ("data", "column"):
        table.required(key)
    for key in {"output_at", "period"} & table.entries.keys() if "at" not in table else ():
        raise InputError(f"{table.name(key)} needs at, the data's column of places")
    sigma_column = table.column("sigma") if isinstance(table.entries.get("sigma"), str) else None
    keys = DataKeys(table.column("column") or "", sigma_column, table.columns("at"))
    data, notation, missing = table.text("data") or "", table.notation(Notation()), _missing(table)
    period = partial(_period, table) if "period" in table else None
    with located(where := f"[{table.path}]: {data}"):
        path = existing(folder, data)
        columns = DataColumns(path, keys, notation, missing, period, by_place="output_at" in table)
    values, at = columns.values, columns.at
    sigma = table.number("sigma") if columns.sigma is None else columns.sigma
    shown = at
    if at is not None and columns.dated:
        microseconds = np.round(at * _SECONDS_A_DAY, 3) * 1e6
        shown = np.datetime64("1899-12-30") + microseconds.astype("timedelta64[us]")
    settings = {key: table.entries[key] for key in _SETTINGS if key in table}
    observations = Observations(values, 1.0 if sigma is None else sigma, shown, **settings)
    output, output_at = table.text("output") or name, table.text("output_at")
    places = np.empty(0) if at is None or output_at is None else _counted(at, table)
    dated = columns.dated and not _counts_time(table)
    match = Match(output, output_at, tuple(places.tolist()), dated)
    doubts = tuple(f"{where}: {each}" for each in columns.doubts())
    return MeasuredSeries(name, observations, match, path, f"{columns.lines} of {data}", doubts)


def _missing(table: TomlTable) -> list[float | str]:
    for each in table.items("missing"):
        if isinstance(each, bool) or not isinstance(each, int | float | str):
            raise InputError(f"{table.name('missing')} lists numbers or words, not {quote(each)}")
    return table.items("missing")


def _period(table: TomlTable, dated: bool) -> tuple[float, float]:
    """The first and last place. For dates, a number counts time as the simulator does."""
    given, ends = table.items("period"), []
    for each in given:
        if isinstance(each, int | float) and not isinstance(each, bool):
            if dated and math.isfinite(each) and not _counts_time(table):
                raise InputError(f"its places are dates, so period needs dates, not {quote(each)}")
            origin, unit = _clock_of(table) if dated else (0.0, _SECONDS_A_DAY)
            ends.append(origin + each * (unit / _SECONDS_A_DAY))
        elif dated:
            ends.append(_moment(each, "period", table.text("date_format")))
        else:
            raise InputError(f"its places are numbers, so period needs numbers, not {quote(each)}")
    if len(ends) != 2 or not ends[0] <= ends[1]:
        raise InputError(f"period must be [from, to], not {quote(list(map(str, given)))}")
    slack = 1e-3 / _SECONDS_A_DAY * dated
    return ends[0] - slack, ends[1] + slack


def _counts_time(table: TomlTable) -> bool:
    return "origin" in table or "unit" in table


def _counted(days: Floats, table: TomlTable) -> Floats:
    """Dates as a simulator counts time: in some `unit`, from an `origin`."""
    if not _counts_time(table):
        return days
    origin, unit = _clock_of(table)
    return np.round((days - origin) * _SECONDS_A_DAY, 3) / unit


def _clock_of(table: TomlTable) -> tuple[float, float]:
    """The day at which the simulator's time is 0, and the seconds in its unit."""
    origin, unit = table.entries.get("origin", "0:00"), table.seconds("unit")
    if not isinstance(origin, str | datetime.date | datetime.time) or unit == 0:
        raise InputError(
            f'[{table.path}] needs a date as its origin and a duration such as "1h" as its unit, '
            f"not {quote(origin)} and {quote(table.entries.get('unit'))}"
        )
    return _moment(origin, table.name("origin"), table.text("date_format")), unit or 1.0


def _moment(given: object, what: str, form: str | None) -> float:
    if isinstance(given, datetime.datetime):
        return as_days(given)
    with contextlib.suppress(InputError):
        return float(read_dates([(1, str(given))], form)[0])
    try:
        return float(read_dates([(1, str(given))])[0])
    except InputError:
        raise InputError(f'{what} needs a date such as "2024-05-31", not {quote(given)}') from None
