"""Dates and times as numbers: days since the end of 1899, as spreadsheets count them."""

import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote

_EPOCH = datetime(1899, 12, 30)
_DAY = timedelta(days=1)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?([AaPp])[Mm])?")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
    r"|[A-Za-z]{3,9}[- ]\d\d?,?[- ]\d{4}"
)
_DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b-%d-%Y"),
)


def is_date(text: str) -> bool:
    """Whether the text looks like a date or a time of day."""
    return bool(_DATE.match(text) or _CLOCK.fullmatch(text))


def as_days(moment: datetime) -> float:
    """A moment's number. One with a time zone is taken in UTC, and any other as it is written."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / _DAY


def show_days(days: float) -> str:
    """The inverse of `as_days`, to the second."""
    with contextlib.suppress(OverflowError, ValueError):
        return str(_EPOCH + timedelta(seconds=round(days * 86400))).removesuffix(" 00:00:00")
    return repr(days)


def read_dates(cells: Sequence[tuple[int, str]], stated: str | None = None) -> Floats:
    """A column's texts, each after its line. All have one form: `stated`, or the only that fits."""
    readers: list[Callable[[str], float]] = (
        [lambda text: as_days(datetime.strptime(text, stated))]
        if stated
        else [_iso, _clock, *(partial(_day_and_time, form) for form in _DAYS)]
    )
    found: list[list[float]] = []
    furthest = 0
    for read in readers:
        days: list[float] = []
        with contextlib.suppress(ValueError, OverflowError, re.error):
            days.extend(read(text) for _, text in cells)
        furthest = max(furthest, len(days))
        if len(days) == len(cells):
            found.append(days)
            if read is _iso:
                break
    hint = 'state their form, as in date_format = "%d/%m/%Y %H:%M"'
    if not found:
        line, text = cells[furthest]
        like = f"of the form {stated!r}" if stated else f"like the others: {hint}"
        raise InputError(f"line {line}: {quote(text)} is no date {like}")
    for (line, text), first, other in zip(cells, found[0], found[-1], strict=True):
        if first != other:
            both = f"{show_days(first)} or {show_days(other)}"
            raise InputError(f"line {line}: {quote(text)} may be {both}; {hint}")
    return np.array(found[0])


def _iso(text: str) -> float:
    return as_days(datetime.fromisoformat(text))


def _clock(text: str) -> float:
    if not (parts := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hours = int(parts[1]) % 12 + 12 * (parts[4] in "Pp") if parts[4] else int(parts[1])
    return timedelta(hours=hours, minutes=int(parts[2]), seconds=float(parts[3] or 0)) / _DAY


def _day_and_time(form: str, text: str) -> float:
    time = re.search(rf"[ T]+({_CLOCK.pattern})$", text)
    day = datetime.strptime(text[: time.start()] if time else text, form)
    return as_days(day + _DAY * (_clock(time[1]) if time else 0))
