"""Cuts a formula's text into tokens, and words a mistake with its place."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from deserver.common.errors import InputError

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<sign>\*\*|[<>=!]=|[-+*/<>(),]|(?:and|or|not|if|else)\b)
    |(?P<name>[^\W\d]\w*)
    |(?P<backquoted>`(?:[^`]|``)+`)
    |(?P<label>'[^']*'|"[^"]*")
    |(?P<stray>\S)""",
    re.VERBOSE,
)
_TYPESET = {"−": "-", "–": "-", "×": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_SHOWN = 40  # characters on each side of a mistake


class Token(NamedTuple):
    """A piece of a formula, without its quotes. `kind` is a group of the pattern, or "end"."""

    kind: str
    text: str
    at: int


def tokens_of(text: str) -> Iterator[Token]:
    """The tokens of any text, and last the end."""
    for match in _TOKEN.finditer(text):
        kind, piece = str(match.lastgroup), match.group()
        if kind == "backquoted":
            piece = piece[1:-1].replace("``", "`")
        elif kind == "label":
            piece = piece[1:-1]
        elif piece in _TYPESET:
            kind, piece = "sign", _TYPESET[piece]
        yield Token(kind, piece, match.start())
    yield Token("end", "", len(text))


def names_in(text: str) -> list[str]:
    """The words of a text that a formula would look up, even if the text is no formula."""
    return [each.text for each in tokens_of(text) if each.kind in ("name", "backquoted")]


def mistake(text: str, at: int, cause: str) -> InputError:
    """The error for something wrong at an offset into a formula."""
    start, end = max(0, at - _SHOWN), max(at + _SHOWN, 2 * _SHOWN)
    shown = "..." * (start > 0) + text[start:end] + "..." * (end < len(text))
    return InputError(f"{shown!r}, at character {at + 1}: {cause}")
