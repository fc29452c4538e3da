"""Dates and times as numbers: days since the end of 1899, as spreadsheets count them."""

import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote

_EPOCH = datetime(1899, 12, 30)
_DAY = timedelta(days=1)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?([AaPp])[Mm])?")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d"
    r"|[A-Za-z]{3,9}[- ]\d\d?,?[- ]\d{4}|\d\d?/\d\d? +\d\d?:\d\d"
)
_DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b-%d-%Y"),
    *("%m/%d", "%d/%m", "%Y %m %d", "%Y %m %d %H", "%Y %m %d %H %M", "%Y %m %d %H %M %S"),
)
_HAS_YEAR = re.compile("%[YyGcx]")
_HAS_DAY = re.compile("%[dj]")
_NO_YEAR, _LEAP_YEAR = 1900, 1904


def is_date(text: str) -> bool:
    """Whether the text looks like a date or a time of day."""
    return bool(_DATE.match(text) or _CLOCK.fullmatch(text))


def is_clock(text: str) -> bool:
    """Whether the text is a time of day, or hours and minutes that have passed."""
    return _CLOCK.fullmatch(text) is not None


def joined(cells: Sequence[str]) -> str:
    """A moment whose parts stand in several columns, as one text."""
    day, *rest = cells
    if rest and len(day) == 5 and day.isdecimal():  # a spreadsheet's count of days
        day = show_days(int(day))
    if rest and re.fullmatch(r"\d+e-\d+|0e[-\d]+", rest[0]):  # a workbook's share of a day
        rest[0] = as_clock(timedelta(days=float(rest[0])))
    return " ".join([day.removesuffix(" 00:00:00") if rest else day, *rest]) * all(cells)


def as_clock(time: timedelta) -> str:
    """Hours, minutes and seconds, also past 24 hours."""
    minutes, seconds = divmod(round(time.total_seconds(), 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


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


def read_dates(
    cells: Sequence[tuple[int, str]], stated: str | None = None, year: int | None = None
) -> Floats:
    """A column's texts, each after its line. All have one form: `stated`, or the only that fits.

    Dates that have no year start in `year`, and go on into the next after December.
    """
    if year is None:
        is_leap = any(re.search(r"\b0?2\D29\b|\b29\D0?2\b", text) for _, text in cells[: 10**4])
        year = _LEAP_YEAR if is_leap else _NO_YEAR
    readers: list[Callable[[str], float]] = (
        [_Form(stated, year).read]
        if stated
        else [_iso, _elapsed, *(_Form(form, year).read_with_any_time for form in _DAYS)]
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


class _Form:
    """Reads the dates of one column in turn, by a format of `strptime`."""

    def __init__(self, form: str, year: int) -> None:
        self._form, self._year, self._month = form, year, 0
        self._lacks_year = bool(_HAS_DAY.search(form)) and not _HAS_YEAR.search(form)

    def read(self, text: str) -> float:
        try:
            return as_days(self._moment(text))
        except ValueError:
            # The hour 24 ends a day. Only a trial shows which 24 is the hour.
            for found in re.finditer("(?=24)", text if "%H" in self._form else ""):
                with contextlib.suppress(ValueError):
                    moment = self._moment(f"{text[: found.start()]}00{text[found.start() + 2 :]}")
                    if moment.hour == 0:
                        return as_days(moment + _DAY)
            raise

    def read_with_any_time(self, text: str) -> float:
        time = re.search(rf"[ T]+({_CLOCK.pattern})$", text)
        if not time:
            return self.read(text)
        return as_days(self._moment(text[: time.start()]) + _DAY * _clock(time[1]))

    def _moment(self, text: str) -> datetime:
        if not self._lacks_year:
            return datetime.strptime(text, self._form)
        moment = datetime.strptime(f"{self._year} {text}", f"%Y {self._form}")
        if (self._month, moment.month) == (12, 1):
            self._year += 1
        self._month = moment.month
        return moment.replace(year=self._year)


def _iso(text: str) -> float:
    if len(text) > 10 and text[11:13] == "24":
        return _iso(f"{text[:11]}00{text[13:]}") + 1
    return as_days(datetime.fromisoformat(text))


def _elapsed(text: str) -> float:
    """A workbook shows a clock's hours as a date of 1900 once they pass 60 days."""
    return _iso(text) if text.startswith(("1900-", "1901-", "1902-")) else _clock(text)


def _clock(text: str) -> float:
    if not (parts := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hours = int(parts[1]) % 12 + 12 * (parts[4] in "Pp") if parts[4] else int(parts[1])
    return timedelta(hours=hours, minutes=int(parts[2]), seconds=float(parts[3] or 0)) / _DAY
