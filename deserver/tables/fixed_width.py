"""Tables whose columns stand at fixed places, so that numbers may touch or leave a blank."""

import re
from collections.abc import Sequence

from deserver.tables.numbers import readings

Span = tuple[int, int]

_WORD = re.compile(r"[^ ]+")
_SCIENTIFIC = r"[+-]?\d?\.\d+[EeDd][+-]\d\d"
_ALL_SCIENTIFIC = re.compile(rf"(?:{_SCIENTIFIC}){{2,}}")
_BEFORE_MINUS = re.compile(r"(?<=[\d*])(?=-\d*\.\d)")
_RANGE = re.compile(r"([\d.]+)-([\d.]+)")
_RUN_TOGETHER = re.compile(
    r"[-+.\d*EeDd]*?(?:\.\d{4,}\.|\d-\d*\.\d|[EeDd][+-]\d+\.|\d\*{3}|\*{3}[-.\d])[-+.\d*EeDd]*"
)
_LONGEST = 400


def is_run_together(word: str) -> bool:
    """Whether a word is several numbers with nothing between them. 0.5-1.5 is a range."""
    if len(word) > _LONGEST or not _RUN_TOGETHER.fullmatch(word):
        return False
    ends = _RANGE.fullmatch(word)
    return not (ends and all(map(readings, ends.groups())) and float(ends[1]) < float(ends[2]))


def is_overflow(word: str) -> bool:
    """Whether a word is the asterisks that Fortran prints for a number that is too wide."""
    return word.startswith("***") and not word.strip("*")


def pulled_apart(word: str) -> list[str]:
    """The numbers in a word whose signs or exponents show where each ends; or else the word."""
    if not is_run_together(word):
        return [word]
    if _ALL_SCIENTIFIC.fullmatch(word):
        return re.findall(_SCIENTIFIC, word)
    parts = _BEFORE_MINUS.split(word)
    return parts if all(readings(each) or is_overflow(each) for each in parts) else [word]


def is_aligned(line: str) -> bool:
    """Whether a line is padded with spaces, as those of such a table are."""
    return "\t" not in line and "  " in line.rstrip()


def cut_like(model: str, line: str) -> list[str] | None:
    """A line's cells, if its numbers end where those of a known row do. Some may be blank."""
    if not is_aligned(model) or "\t" in line:
        return None
    line = line.ljust(len(model))
    cells: list[str] = []
    start, names = 0, 0  # what is read of the line, and the cells of text that come next
    for word in _WORD.finditer(model):
        if not (readings(word[0]) or is_overflow(word[0])):
            names += 1
            continue
        field, end = line[start : word.end()], word.end()
        *before, number = field.split(" ")
        texts = _as_cells(list(filter(None, before)), names)
        touches = line[end : end + 1].strip()
        if texts is None or not _is_whole(number, word[0], bool(touches)):
            return None
        cells += [*texts, number]
        start, names = end, 0
    rest = line[start:].split()
    if not any(map(readings, cells)) or any(map(readings, rest)) or (rest and line[start] != " "):
        return None
    return cells + (_as_cells(rest, names) or [""] * names)  # a flag after the last number goes


def column_under(heading: Span, others: Sequence[Span], row: str) -> int | None:
    """Which word of a row stands below a heading, if each of the others has one below it too."""
    words = [word.span() for word in _WORD.finditer(row)]

    def below(span: Span) -> list[int]:
        return [at for at, (start, end) in enumerate(words) if start < span[1] and span[0] < end]

    found = below(heading)
    is_clear = len(found) == 1 and len(words) > len(others) and all(map(below, others))
    return found[0] if is_clear else None


def _as_cells(words: list[str], count: int) -> list[str] | None:
    """Words as so many cells. Spare ones belong to a name that has spaces."""
    if len(words) <= count:
        return words + [""] * (count - len(words))
    spare = len(words) - count + 1
    if not count or readings(words[-1]):
        return None
    return [" ".join(words[:spare]), *words[spare:]]


def _is_whole(number: str, model: str, touches: bool) -> bool:
    if not number or is_overflow(number):
        return True
    same_decimals = len(number.partition(".")[2]) == len(model.partition(".")[2])
    return bool(readings(number)) and (same_decimals or not touches)
