"""Finding a number in what a simulator wrote, with little memory however much that is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from deserver.common.errors import InputError
from deserver.tables.numbers import EXPONENT, AmbiguousNumberError, read_number, readings
from deserver.tables.text import decode_loosely, detect_encoding, unify_line_ends

STDOUT, STDERR = "stdout.log", "stderr.log"

_WINDOW = 2**19
_OVERLAP = 2**17  # so a match may be some 30,000 characters long in any encoding
_MARGIN = 2**8  # characters at a window's cut, where a match may be incomplete
_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\x1a]")  # colours, padding, DOS's end of file
_LAST_WORD = re.compile(r"[ \t\n=:;]")
# What a narrow pattern leaves behind: an exponent, or thousands after a no-break space.
_REST_OF_NUMBER = re.compile(
    rf"(?:\d*(?:\.\d*)?{EXPONENT}|(?<=\d[eEdD])[+-]?\d+|(?:[\u00a0\u202f]\d{{3}})+(?:[.,]\d+)?)"
    r"(?![\w.])"
)


class Window(NamedTuple):
    """Part of a file, and whether it reaches the file's start and end."""

    text: str
    first: bool
    last: bool


class Reading(NamedTuple):
    """A number, and the text that it was read from."""

    number: float
    text: str


@dataclass(frozen=True)
class Source:
    """Where a number stands: the last match of a pattern, or else the end of the file."""

    file: str = STDOUT
    pattern: re.Pattern[str] | None = None

    @property
    def place(self) -> str:
        """The file as a message names it."""
        return "standard output" if self.file == STDOUT else self.file

    def read(self, folder: Path, encoding: str | None, mark: str | None) -> Reading:
        """The number in a run's folder. An `InputError` says why there is none."""
        path = folder / self.file
        if not path.is_file():
            raise InputError(f"the simulator wrote no file {self.file}")
        if self.pattern is None:
            text = _LAST_WORD.split(tail(path, encoding).rstrip(";"))[-1]
        else:
            text = _last_match(self.pattern, path, encoding)
        if not text.strip():
            ending = tail(path, encoding, 200)
            fault = "no number at its end"
            if self.pattern:
                fault = f"no number that matches '{self.pattern.pattern}'"
            raise InputError(
                f"{self.place} has {fault}; it ends with {ending!r}"
                if ending
                else f"{self.place} is empty"
            )
        try:
            return Reading(read_number(text.strip().rstrip(",;"), mark), text)
        except AmbiguousNumberError as error:
            if mark is None and "," not in text.rstrip(","):  # programs print points unless told
                return Reading(read_number(text.strip().rstrip(",;"), "."), text)
            hint = 'say which with decimal = "," or "." in [simulation]'
            raise InputError(f"in {self.place}, {error}: {hint}") from None
        except InputError as error:
            where = "in" if self.pattern else "at the end of"
            raise InputError(f"{where} {self.place}, {error}") from None


def tail(path: Path, encoding: str | None, length: int = 2000) -> str:
    """The last characters of a file, up to its last that is not blank."""
    ending = ""
    for window in _windows(path, encoding):
        ending = window.text.rstrip()
        if len(ending) > length + _MARGIN:
            break
    return ending if len(ending) <= length else f"...{ending[-length:]}"


def _last_match(pattern: re.Pattern[str], path: Path, encoding: str | None) -> str:
    for text, first, last in _windows(path, encoding):
        found = None
        for match in pattern.finditer(text):
            if (first or match.start() >= _MARGIN) and (last or match.end() < len(text) - _MARGIN):
                found = match
        if found:
            group = next((i for i, each in enumerate(found.groups(), 1) if each is not None), 0)
            rest = _REST_OF_NUMBER.match(text, found.end(group))
            return found[group] + (rest[0] if rest and readings(found[group] + rest[0]) else "")
    return ""


def _windows(path: Path, stated: str | None) -> Iterator[Window]:
    """Overlapping parts of a file, from its end to its start."""
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(200), stated)
        size = end = file.seek(0, 2)
        while True:
            start = max(0, end - _WINDOW) // 4 * 4  # never inside a unit of UTF-16 or UTF-32
            file.seek(start)
            text = decode_loosely(file.read(end - start), encoding)
            if any(sign in text for sign in "\x1b\0\x1a"):
                text = _NOISE.sub("", text)
            yield Window(unify_line_ends(text), start == 0, end == size)
            if start == 0:
                return
            end = start + _OVERLAP
