"""A TOML file as people save it, and its tables with checked keys."""

import contextlib
import datetime
import re
import tomllib
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, TypeVar

from deserver.common.checks import checked_number, checked_seconds, checked_text, checked_whole
from deserver.common.errors import InputError, quote, suggest
from deserver.tables.layout import ColumnKey
from deserver.tables.numbers import COMMA, POINT
from deserver.tables.table_file import Notation
from deserver.tables.text import (
    as_western,
    checked_encoding,
    decode,
    is_undecoded,
    read_bytes,
    unify_line_ends,
)

MAX_BYTES = 16 * 2**20

_LONGEST_TEXT = 2**20
_DEEPEST_KEY = 32
_PARTS_OF_A_DATE = 6
_KINDS = {bool: "true or false", str: "text in quotes", list: "a list", dict: "a table"}
_HINTS = {
    r'"[^"]*\\': "Put patterns and Windows paths in 'single quotes', where \\ is not special.",
    "[\u201c\u201d\u2018\u2019]": "Its quotes are typographic: type plain ones.",
    "[\u00a0\u202f\u200b\u3000]": "It has a no-break or invisible space: type a plain one.",
    "^```": "Remove the code fence.",
    r"=\s*[+-]?\d+,\d": "Numbers take a decimal point.",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on both sides.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z./]": "Text needs quotes.",
}
_UNITS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_WORD_FOR_LIMIT = re.compile(
    "lim|bound|upper|lower|thresh|target|below|above|most|least|than|^(low|high|value|[lu]b|[lg][et])$"
)
_AMOUNT = re.compile(r"\s*(\d{1,12}(?:\.\d{1,12})?)\s*([a-z]{1,9})\s*")
_HOURS_MINUTES_SECONDS = re.compile(r"(?:(\d{1,4})-)?(\d{1,4}):([0-5]\d):([0-5]\d)")

T = TypeVar("T")


class TomlTable:
    """One table. `keys` are those that it may have; `path` names it in messages."""

    def __init__(self, given: object, path: str, keys: Collection[str] | None = None) -> None:
        if not isinstance(given, dict):
            raise InputError(f"{path} must be a table, not {quote(given)}")
        self.entries: dict[str, Any] = given
        self.path = path
        for key in given:
            if keys is not None and key not in keys:
                where = f" in [{path}]" if path else ""
                is_limit = "max" in keys and _WORD_FOR_LIMIT.search(key)
                hint = "A constraint's limits are max and min." if is_limit else suggest(key, keys)
                if path == "objective" and isinstance(given[key], dict):
                    hint = f"An objective with a name is written [objectives.{key}]."
                raise InputError(f"unknown key {quote(key)}{where}. {hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def name(self, key: str) -> str:
        """The key's full name."""
        return f"{self.path}.{key}" if self.path else key

    def required(self, key: str) -> Any:
        """The key's value, of any kind."""
        if key not in self:
            raise InputError(f"{self.name(key)} is missing")
        return self.entries[key]

    def get(self, key: str, kind: type[T], default: T) -> T:
        """The key's value, which must be of this kind."""
        value = self.entries.get(key, default)
        if not isinstance(value, kind):
            raise InputError(f"{self.name(key)} must be {_KINDS[kind]}, not {quote(value)}")
        return value

    def text(self, key: str) -> str | None:
        """The key's text, if it is there."""
        return self._text(self.entries[key], key) if key in self else None

    def number(self, key: str) -> float | None:
        """The key's finite number, if it is there."""
        return checked_number(self.entries[key], self.name(key)) if key in self else None

    def seconds(self, key: str) -> float | None:
        """The key's duration, if it is there: a number of seconds, or text such as "1h30m"."""
        given = self.entries.get(key)
        if not isinstance(given, str | datetime.time):
            return None if given is None else checked_seconds(given, self.name(key))
        text = str(given).lower()[:200]
        if clock := _HOURS_MINUTES_SECONDS.fullmatch(text):
            text = "{}d{}h{}m{}s".format(*clock.groups("0"))
        amounts = _AMOUNT.findall(text)
        if not amounts or _AMOUNT.sub("", text) or any(unit not in _UNITS for _, unit in amounts):
            raise InputError(
                f'{self.name(key)} must be a number of seconds, or a duration such as "90s", '
                f'"15min" or "2h30m", not {quote(given)}'
            )
        return sum(float(number) * _UNITS[unit] for number, unit in amounts)

    def pattern(self, key: str) -> re.Pattern[str] | None:
        """The key's regular expression, if it is there."""
        if (text := self.text(key)) is None:
            return None
        try:
            with warnings.catch_warnings(action="ignore"):  # of what may change in a later Python
                return re.compile(text, re.MULTILINE)
        except (re.error, RecursionError, OverflowError, ValueError) as error:
            raise InputError(f"{self.name(key)} is no regular expression: {error}") from None

    def column(self, key: str) -> ColumnKey | None:
        """The key's heading of a column or its number from 1, if it is there."""
        if isinstance(self.entries.get(key), int):
            return self.whole(key, 10**5)
        heading = self.text(key)
        if heading is not None and not heading.strip():
            raise InputError(f"{self.name(key)} is empty")
        return heading

    def columns(self, key: str) -> tuple[ColumnKey, ...]:
        """The key's column, or its list of the columns that hold the parts of a date."""
        if key in self and not 0 < len(self.items(key)) <= _PARTS_OF_A_DATE:
            raise InputError(f'{self.name(key)} is a column, or a few such as ["Date", "Time"]')
        each = (TomlTable({key: it}, self.path).column(key) for it in self.items(key))
        return tuple(filter(None, each))

    def whole(self, key: str, most: int) -> int | None:
        """The key's whole number from 1, if it is there."""
        return checked_whole(self.entries[key], self.name(key), 1, most) if key in self else None

    def notation(self, usual: Notation) -> Notation:
        """How this table says that a file is written, or else as is `usual`."""
        encoding, mark = self.text("encoding"), self.text("decimal")
        if mark not in (None, POINT, COMMA):
            raise InputError(f'{self.name("decimal")} must be "." or ",", not {quote(mark)}')
        encoding = checked_encoding(encoding) if encoding else usual.encoding
        dates = self.text("date_format"), self.whole("year", 9998)
        return Notation(
            encoding, mark or usual.mark, self.text("sheet"), *dates, self.pattern("after")
        )

    def items(self, key: str) -> list[Any]:
        """The key's list. A single value is a list of one."""
        given = self.entries.get(key, [])
        return given if isinstance(given, list) else [given]

    def texts(self, key: str) -> list[str]:
        """The key's list of texts."""
        return [self._text(each, key) for each in self.items(key)]

    def section(self, key: str, keys: Collection[str] | None = None) -> "TomlTable":
        """The table under the key, or an empty one."""
        return TomlTable(self.entries.get(key, {}), self.name(key), keys)

    def _text(self, value: object, key: str) -> str:
        return checked_text(value, self.name(key), _LONGEST_TEXT)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's content. Bytes of a legacy code page may stand in its comments only."""
    text = unify_line_ends(decode(read_bytes(path, MAX_BYTES)))
    # tomllib's time and memory grow with the square of a key's depth.
    part = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
    if re.search(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{part}[ \t]*+\.[ \t]*+){{{_DEEPEST_KEY}}}", text):
        raise InputError("a key is nested too deeply")
    try:
        content = tomllib.loads(text)
        undecoded = next(filter(is_undecoded, _texts_in(content)), None)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"it is not valid TOML: {_explained(str(error), text)}") from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError:
        raise InputError("a number has too many digits") from None
    if undecoded is not None:
        raise InputError(
            f"the text {quote(as_western(undecoded))} is in a legacy code page, which the file "
            "does not name: save the file as UTF-8"
        )
    return content


def lines_of_keys(path: Path, table: str) -> dict[str, str]:
    """Where each key of a top-level table is first stated, as "FILE:NUMBER: LINE"."""
    found: dict[str, str] = {}
    heading = ""
    for number, line in enumerate(unify_line_ends(decode(read_bytes(path, MAX_BYTES))).split("\n")):
        if line.lstrip().startswith("["):
            heading, stated = line, line
        else:
            stated = f"{heading}\n{line.partition('=')[0]}= 0"
        with contextlib.suppress(ValueError, RecursionError, TypeError):
            for key in tomllib.loads(stated).get(table, ()):
                found.setdefault(key, f"{path.name}:{number + 1}: {as_western(line.strip())}")
    return found


def _texts_in(content: object) -> Iterator[str]:
    if isinstance(content, str):
        yield content
    elif isinstance(content, dict | list | tuple):
        for part in content.items() if isinstance(content, dict) else content:
            yield from _texts_in(part)


def _explained(message: str, text: str) -> str:
    place = re.search(r"\(at line (\d+), column \d+\)$", message)
    if not place:
        return message
    line = text.split("\n")[int(place[1]) - 1][:200]
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, line)), "")
    if is_undecoded(line):
        hint = hint or "Save the file as UTF-8."
    shown = "".join(each if each.isprintable() else " " for each in as_western(line))
    return f"{message}\n  {shown}\n{hint}".rstrip()
