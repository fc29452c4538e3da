"""Text with placeholders, such as {{r1}} or {{2*r1:10.4f}}, and the files that hold such text."""

import contextlib
import math
import re
import shlex
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.formulas import Formula, names_in
from deserver.simulation.inputs.names import (
    ExtremeValues,
    formula_over,
    samples_of_formula,
    value_of_formula,
)
from deserver.tables.text import as_western, decode, is_undecoded, read_bytes
from deserver.tables.writing import plain

MAX_BYTES = 256 * 2**20

_BRACES = re.compile(r"\{\{(?:'\{\{'\}\}|(?P<inside>[^{}\r\n]{1,600})(?P<closing>\}\}?))")
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,3})[,_]?(?:\.\d{1,3})?[a-zA-Z%]?")
_STRAY = re.compile(r"\{\{[-+*/(\d. ]{1,40}(?<![\d.])[^\W\d][-+*/()\w.: ]{0,80}\}\}")
_NAME_START = re.compile(r"[^\W\d]|[\udc80-\udcff]")


class UndefinedValueError(InputError):
    """A formula has no value for one candidate, which therefore cannot be simulated."""


class Placeholder(NamedTuple):
    """Where a value goes, and in which of Python's formats. Without one, no digit is lost."""

    name: str
    format: str = ""
    formula: Formula | None = None

    def __str__(self) -> str:
        return "{{" + self.name + (f":{self.format}" if self.format else "") + "}}"

    @property
    def names(self) -> Iterable[str]:
        """The names whose values it needs."""
        return self.formula.names if self.formula else [self.name]

    def fill(self, values: Mapping[str, object]) -> str:
        """The placeholder's text for a candidate."""
        value = value_of_formula(self.formula, values) if self.formula else values[self.name]
        if isinstance(value, float) and not math.isfinite(value):
            raise UndefinedValueError(f"{self} is {value} at this point")
        return self.show(value)

    def show(self, value: object) -> str:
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
    def parse(cls, text: str, samples: ExtremeValues) -> "Template":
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
    def placeholders(self) -> set[Placeholder]:
        return {part for part in self.parts if isinstance(part, Placeholder)}

    @property
    def names(self) -> set[str]:
        """The names in its placeholders."""
        return {name for each in self.placeholders for name in each.names}

    def stray_formula(self) -> str | None:
        """Braces that name nothing and so stay, though they look like a mistyped formula."""
        found = (_STRAY.search(part) for part in self.parts if isinstance(part, str))
        return next((match[0] for match in found if match), None)

    def fill(self, values: Mapping[str, object]) -> str:
        """The text with the values in place. A value is never itself searched for placeholders."""
        return "".join(part if isinstance(part, str) else part.fill(values) for part in self.parts)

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
    def load(cls, source: Path, samples: ExtremeValues, encoding: str | None) -> "TemplateFile":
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


def split_command(command: str, samples: ExtremeValues) -> list[Template]:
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


def names_in_braces(text: str) -> list[str]:
    """The names that the placeholders of a text need, where no variables are known yet."""
    insides = (match["inside"] for match in _BRACES.finditer(text) if match["closing"] == "}}")
    formulas = (inside.partition(":")[0].strip() for inside in insides)
    found: list[str] = []
    for formula in dict.fromkeys(formulas):
        words = names_in(formula)
        called = re.findall(r"(\w+)\s*\(", formula)
        names = [word for word in words if word not in called and word != "pi"]
        with contextlib.suppress(InputError):
            found += Formula(formula, names).names
    return found


def _part(match: re.Match[str], samples: ExtremeValues) -> str | Placeholder:
    inside = match["inside"]
    if inside is None:
        return "{{"
    name, _, form = (inside, "", "") if inside.strip() in samples else inside.partition(":")
    name, closed, formula = name.strip(), match["closing"] == "}}", None
    if name not in samples and not (closed and (formula := _formula(name, match[0], samples))):
        return match[0]  # the simulator's own braces, as in {{1, 2}, {3, 4}}
    if not closed:
        raise InputError(
            f"{match[0]} lacks a closing brace; for a literal {{{{ write {{{{'{{{{'}}}}"
        )
    placeholder = Placeholder(name, form.rstrip(), formula)
    if placeholder.format:
        for value in samples_of_formula(formula, samples) if formula else samples[name]:
            placeholder.show(value)
    return placeholder


def _formula(text: str, braces: str, samples: ExtremeValues) -> Formula | None:
    """The formula in braces, or None for text that neither starts with a name nor has ours."""
    starts_with_name = _NAME_START.match(text)
    if not (starts_with_name or any(name in samples for name in names_in(text))):
        return None
    try:
        return formula_over(text, samples)
    except InputError as error:
        if not starts_with_name and re.search(r"[,;\"\\]", re.sub(r"\w\(.*\)", "", text)):
            return None
        if not re.fullmatch(r"[\w .\udc80-\udcff-]+", text) or not starts_with_name:
            raise InputError(f"in the placeholder {as_western(str(error))}") from None
    hint = 'Name the code page, as in encoding = "cp1252".' if is_undecoded(text) else ""
    raise InputError(f"unknown placeholder {as_western(braces)}. {hint or suggest(text, samples)}")
