"""Text in a simulator's output that reads as a number and is none: times, dates, rows of CSV."""

import re
from itertools import islice
from pathlib import Path

from deserver.common.errors import InputError, quote
from deserver.tables.layout import is_figure, split
from deserver.tables.numbers import COMMA, POINT
from deserver.tables.table_file import Notation
from deserver.tables.text import text_blocks

_MINUTES = r"(?<![\w.:])\d{1,4}:[0-5]\d"
_MONTH = r"\b(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_TIME = re.compile(
    rf"(?:(?<=\dT)\d\d:[0-5]\d|{_MINUTES}):[0-5]\d(?:[.,]\d+)?(?: ?[+-]\d\d:?\d\d)?$"
)
_YEAR = re.compile(rf"(?:{_MINUTES}:\d\d(?: [A-Z]{{2,5}})*|{_MONTH}(?: +\d\d?,?)?) (?:19|20)\d\d$")
_SHORT_TIME = re.compile(rf"{_MINUTES}(?:[.,]\d+)?$")
_LINES_ABOVE_HEADER = 50
_SCALE_LETTER = re.compile(r"(?<=[\d.])(?:[fpnu\u00b5\u03bcmkKMGT]|Meg|meg|MEG)\b")


def doubt_about_scale(match: re.Match[str]) -> str | None:
    """Whether a pattern stops just before what may multiply its number, as in SPICE's 205.47n."""
    if letter := _SCALE_LETTER.match(match.string, match.end()):
        return (
            f"{letter[0]!r} follows the number, and is left out: if it is a scale letter, have "
            "plain numbers printed; if it is a unit, add it to the pattern after the group"
        )
    return None


def doubt_about_ending(line: str) -> str | None:
    """Refuses a last line that ends in a time or a date, and warns of one that may."""
    if _TIME.search(line) or _YEAR.search(line):
        raise InputError(
            f"{quote(line[-60:])} is a clock time or a date, not a result: say with a pattern "
            "where the number stands"
        )
    if found := _SHORT_TIME.search(line):
        return f"{found[0]!r} may be a clock time; a pattern says for sure where the number stands"
    return None


def doubt_about_comma(text: str, line: str, path: Path, notation: Notation) -> str | None:
    """Refuses a number whose comma stands between two cells of its line, and warns if it may."""
    cells = split(line, COMMA)
    if COMMA not in text or f'"{text}"' in line or re.search(r"[;\t]", line):
        return None
    named_csv = path.suffix.lower() == ".csv"
    lines = next(text_blocks(path, notation.encoding), "").split("\n")
    has_header = any(
        len(names := split(each, COMMA)) == len(cells)
        and (named_csv or (", " not in each and notation.mark != COMMA))
        and all(name and not is_figure(name) and not re.search("[;\t=]", name) for name in names)
        for each in islice(lines, _LINES_ABOVE_HEADER)
    )
    advice = "name the cell that you mean with the key column, or with a pattern"
    has_points = all(map(is_figure, cells)) and (POINT in text or notation.mark == POINT)
    if has_header or (named_csv and has_points):
        raise InputError(f"{quote(text)} is several cells of a table, not one number: {advice}")
    if notation.mark is None and (named_csv or text == line.strip()):
        return f'{quote(text)} is read as one number: confirm it with decimal = ",", or {advice}'
    return None
