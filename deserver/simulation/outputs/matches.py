"""Searching what a simulator wrote, with little memory however much that is."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from deserver.tables.numbers import EXPONENT, readings
from deserver.tables.text import decode_loosely, detect_encoding, text_blocks

STDOUT, STDERR = "stdout.log", "stderr.log"

_WINDOW = 2**19
_OVERLAP = 2**17  # so a match may be some 30,000 characters long in any encoding
_MARGIN = 2**8  # characters at a window's cut, where a match may be incomplete
_LONGEST_LINE = 2000
# What a narrow pattern leaves behind: an exponent, or thousands after a no-break space.
_REST_OF_NUMBER = re.compile(
    rf"(?:\d*(?:\.\d*)?{EXPONENT}|(?<=\d[eEdD])[+-]?\d+|(?:[\u00a0\u202f]\d{{3}})+(?:[.,]\d+)?)"
    r"(?![\w.])"
)
# As in v(out) or sag [mm], copied into a pattern from the output.
_BRACKETED_WORD = re.compile(r"(?<!\\)(?:\([\w ,/%]+\)|\[[A-Za-z/%]+\])(?![*+?{])")


class Window(NamedTuple):
    """Part of a file, and whether it reaches the file's start and end."""

    text: str
    first: bool
    last: bool


def tail(path: Path, encoding: str | None, length: int = 2000) -> str:
    """The last characters of a file, up to its last that is not blank."""
    ending = ""
    for window in _windows(path, encoding):
        ending = window.text.rstrip()
        if len(ending) > length + _MARGIN:
            break
    return ending if len(ending) <= length else f"...{ending[-length:]}"


def last_match(pattern: re.Pattern[str], path: Path, encoding: str | None) -> re.Match[str] | None:
    """Searches from the file's end, so that it seldom reads much."""
    for text, first, last in _windows(path, encoding):
        found = None
        for match in pattern.finditer(text):
            if (first or match.start() >= _MARGIN) and (last or match.end() < len(text) - _MARGIN):
                found = match
        if found:
            return found
    return None


def all_matches(
    pattern: re.Pattern[str], path: Path, encoding: str | None
) -> Iterator[re.Match[str]]:
    """Every match, from the file's start."""
    return (match for _, match in _matches(pattern, path, encoding))


def matches_by_line(
    pattern: re.Pattern[str], path: Path, encoding: str | None
) -> Iterator[tuple[int, re.Match[str]]]:
    """Every match, after the line in which it ends."""
    text, line, counted = "", 0, 0
    for first_line, match in _matches(pattern, path, encoding):
        if match.string is not text:
            text, line, counted = match.string, first_line, 0
        end = max(match.start(), match.end() - 1)
        line, counted = line + text.count("\n", counted, end), end
        yield line, match


def matches_after(
    pattern: re.Pattern[str], after: re.Pattern[str], path: Path, encoding: str | None
) -> Iterator[tuple[int, re.Match[str]]]:
    """After each match of `after`: the next line that matches, and those right below that do."""
    number, is_awaited, is_running = 0, False, False
    for block in text_blocks(path, encoding):
        for line in block.removesuffix("\n").split("\n"):
            number, title = number + 1, after.search(line)
            if title or is_awaited or is_running:
                found = list(pattern.finditer(line, title.end() if title else 0))
                is_awaited, is_running = bool(title or is_awaited) and not found, bool(found)
                yield from ((number, each) for each in found)


def _matches(
    pattern: re.Pattern[str], path: Path, encoding: str | None
) -> Iterator[tuple[int, re.Match[str]]]:
    """Every match, after the line at which its `string` starts."""
    text, start, line = "", 0, 1
    for block in text_blocks(path, encoding):
        text += block
        if len(text) < _WINDOW:
            continue
        safe = len(text) - _OVERLAP // 4  # a match that starts later may go on in the next block
        for match in pattern.finditer(text, start):
            if match.start() >= safe:
                break
            start = match.end()
            yield line, match
        start = max(start, safe)
        kept = max(0, start - _LONGEST_LINE)  # for ^, and for looking behind
        text, start, line = text[kept:], start - kept, line + text.count("\n", 0, kept)
    yield from ((line, match) for match in pattern.finditer(text, start))


def escaped_if_found(pattern: re.Pattern[str], path: Path, encoding: str | None) -> str | None:
    """The pattern with its words in brackets taken literally, if the file matches that."""
    text = _BRACKETED_WORD.sub(lambda word: f"\\{word[0][:-1]}\\{word[0][-1]}", pattern.pattern)
    with suppress(re.error):
        if text != pattern.pattern and last_match(re.compile(text, pattern.flags), path, encoding):
            return text
    return None


def matched_text(match: re.Match[str]) -> str:
    """The first group that took part, or else the whole match, with the rest of its number."""
    group = next((i for i, each in enumerate(match.groups(), 1) if each is not None), 0)
    rest = _REST_OF_NUMBER.match(match.string, match.end(group))
    return match[group] + (rest[0] if rest and readings(match[group] + rest[0]) else "")


def line_of(match: re.Match[str]) -> str:
    """The line in which a match ends."""
    end = max(match.start(), match.end() - 1)
    before = match.string[max(0, end - _LONGEST_LINE) : end].rpartition("\n")[2]
    return before + match.string[end : end + _LONGEST_LINE].partition("\n")[0]


def _windows(path: Path, stated: str | None) -> Iterator[Window]:
    """Overlapping parts of a file, from its end to its start."""
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(200), stated)
        size = end = file.seek(0, 2)
        while True:
            start = max(0, end - _WINDOW) // 4 * 4  # never inside a unit of UTF-16 or UTF-32
            file.seek(start)
            yield Window(decode_loosely(file.read(end - start), encoding), start == 0, end == size)
            if start == 0:
                return
            end = start + _OVERLAP
