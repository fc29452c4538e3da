"""Text with placeholders, such as {{r1}} or {{r1:10.4f}}, and the files that hold such text."""

import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Variable
from deserver.tables.text import as_western, decode, is_undecoded, read_bytes
from deserver.tables.writing import plain

MAX_BYTES = 256 * 2**20

# For each name, the values that are the hardest to fit into a format.
Samples: TypeAlias = Mapping[str, Iterable[object]]

_BRACES = re.compile(r"\{\{(?:'\{\{'\}\}|(?P<inside>[^{}\r\n]{1,600})(?P<closing>\}\}?))")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,3})[,_]?(?:\.\d{1,3})?[a-zA-Z%]?")
_NAME_START = re.compile(r"[^\W\d]|[\udc80-\udcff]")


class Placeholder(NamedTuple):
    """Where a value goes, and in which of Python's formats. Without one, no digit is lost."""

    name: str
    format: str = ""

    def __str__(self) -> str:
        return "{{" + self.name + (f":{self.format}" if self.format else "") + "}}"

    def fill(self, value: object) -> str:
        """The value as text. One that overflows a width would shift its neighbours."""
        if not self.format:
            return plain(value)
        parts = _FORMAT.fullmatch(self.format)
        try:
            if parts is None or self.format.endswith("c"):
                raise ValueError
            text = format(plain(value) if isinstance(value, bool) else value, self.format)
        except (ValueError, OverflowError):
            raise InputError(
                f"{self} is no format for {quote(value)}; some are 10.4f, .6e, 5d and 8s"
            ) from None
        if parts["width"] and len(text) > int(parts["width"]):
            raise InputError(f"{self} overflows: {quote(text)} takes {len(text)} columns")
        return text


@dataclass(frozen=True)
class Template:
    """Literal text and placeholders, in order."""

    parts: tuple[str | Placeholder, ...]

    @classmethod
    def parse(cls, text: str, samples: Samples) -> "Template":
        """Finds the placeholders, and refuses any that is unknown or that a sample overflows."""
        parts: list[str | Placeholder] = []
        checked: dict[str, str | Placeholder] = {}
        end = 0
        for match in _BRACES.finditer(text):
            if match[0] not in checked:
                try:
                    checked[match[0]] = _part(match, samples)
                except InputError as error:
                    lines = len(re.findall(r"\r\n|\r|\n", text[: match.start()])) + 1
                    several = "\n" in text or "\r" in text
                    raise InputError(f"line {lines}: {error}" if several else str(error)) from None
            parts += [text[end : match.start()], checked[match[0]]]
            end = match.end()
        return cls(tuple(part for part in (*parts, text[end:]) if part))

    @property
    def names(self) -> set[str]:
        """The names in its placeholders."""
        return {part.name for part in self.parts if isinstance(part, Placeholder)}

    def fill(self, values: Mapping[str, object]) -> str:
        """The text with the values in place. A value is never itself searched for placeholders."""
        return "".join(
            part if isinstance(part, str) else part.fill(values[part.name]) for part in self.parts
        )

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


@dataclass(frozen=True)
class TemplateFile:
    """An input file of the simulator. Its line ends and legacy bytes stay as they are."""

    source: Path
    template: Template
    encoding: str | None
    mode: int

    @classmethod
    def load(cls, source: Path, samples: Samples, encoding: str | None) -> "TemplateFile":
        """Reads the file. `encoding` is the one that the simulator expects, if stated."""
        if source.exists() and not source.is_file():
            raise InputError("it is not a file")
        data = read_bytes(source, MAX_BYTES)
        # UTF-16 reveals itself, so a template that does not is plain text to be converted.
        text = decode(data, None if (encoding or "").startswith("utf") else encoding)
        template = Template.parse(text, samples)
        loaded = cls(source, template, encoding, source.stat().st_mode & 0o777 | 0o200)
        values = "".join(plain(value) for name in template.names for value in samples[name])
        if is_undecoded(text) and not values.isascii():
            raise InputError(
                "it is in a legacy code page, and a label is not ASCII: name the code page, "
                'as in encoding = "cp1252", or save the file as UTF-8'
            )
        loaded._encoded(text + values)
        return loaded

    def fill(self, values: Mapping[str, object]) -> bytes:
        """The content for one run."""
        return self._encoded(self.template.fill(values))

    def _encoded(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding or "utf-8", "surrogateescape")
        except UnicodeEncodeError as error:
            fault = as_western(text[error.start : error.end])
            raise InputError(f"{quote(fault)} cannot be written in {self.encoding}") from None


def built_in_values(problem_dir: Path, id_: int) -> dict[str, object]:
    """The placeholders that need no variable. A variable of the same name takes their place."""
    return {"id": id_, "python": sys.executable, "problem_dir": str(problem_dir)}


def samples_of(space: Space, problem_dir: Path, last_id: int) -> Samples:
    """Every name that a placeholder may have."""
    built_in = {name: [value] for name, value in built_in_values(problem_dir, last_id).items()}
    return built_in | dict(zip(space.names, map(_extremes, space.variables), strict=True))


def split_command(command: str, samples: Samples) -> list[Template]:
    """The command's words. It is split first, so a value is always part of exactly one word."""
    parts = Template.parse(command, samples).parts
    placeholders = iter(part for part in parts if isinstance(part, Placeholder))
    lexer = shlex.shlex("".join(p if isinstance(p, str) else "\0" for p in parts), posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise InputError(str(error).lower()) from None
    pieces = (filter(None, re.split("(\0)", word)) for word in words)
    return [
        Template(tuple(next(placeholders) if piece == "\0" else piece for piece in word))
        for word in pieces
    ]


def _extremes(variable: Variable) -> Iterable[object]:
    return variable.labels if isinstance(variable, Choice) else (variable.low, variable.high)


def _part(match: re.Match[str], samples: Samples) -> str | Placeholder:
    inside = match["inside"]
    if inside is None:
        return "{{"
    name, _, form = (inside, "", "") if inside.strip() in samples else inside.partition(":")
    name, closed = name.strip(), match["closing"] == "}}"
    if name not in samples:
        if not (closed and _NAME_START.match(name)):
            return match[0]  # the simulator's own braces, as in {{1, 2}, {3, 4}}
        hint = 'Name the code page, as in encoding = "cp1252".' if is_undecoded(name) else ""
        raise InputError(
            f"unknown placeholder {as_western(match[0])}. {hint or suggest(name, samples)}"
        )
    if not closed:
        raise InputError(
            f"{match[0]} lacks a closing brace; for a literal {{{{ write {{{{'{{{{'}}}}"
        )
    placeholder = Placeholder(name, form.rstrip())
    if placeholder.format:
        for value in samples[name]:
            placeholder.fill(value)
    return placeholder
