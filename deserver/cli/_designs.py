"""Reads designs and grids as they are typed on the command line: h1=30,h2=20."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from deserver.common.errors import InputError, quote, suggest

if TYPE_CHECKING:
    from deserver.common.arrays import Floats
    from deserver.problem.space import Space

_BEFORE_A_NAME = re.compile(r",(?=[^,=]*=)")  # so a label may hold a comma


def typed_design(space: "Space", words: Iterable[str], centre: "Floats | None") -> dict[str, Any]:
    """A design by name. Variables that are not given are as in `centre`, or else in the middle."""
    from deserver.tables.writing import plain

    design = space.params(space.middle() if centre is None else centre)
    for name, text in _pairs(space, words).items():
        if name in space.labels:
            design[name] = {plain(each): each for each in space.labels[name]}.get(text, text)
        else:
            design[name] = _number(float, text, f"{name} needs a number such as 2.5")
    return design


def typed_grid(space: "Space", text: str) -> int | dict[str, int]:
    """The `grid` of `sample`, from 5 or from h1=5,h2=3."""
    what = "--grid takes a number of values, such as 5 or h1=5,h2=3"
    if "=" not in text:
        return int(_number(int, text, what))
    return {name: _number(int, each, what) for name, each in _pairs(space, [text]).items()}


def _pairs(space: "Space", words: Iterable[str]) -> dict[str, str]:
    found = {}
    for pair in (each for word in words for each in _BEFORE_A_NAME.split(word.strip(", "))):
        name, equals, text = map(str.strip, pair.partition("="))
        if not equals:
            raise InputError(f"expected NAME=VALUE, such as {space.names[0]}=5, not {quote(pair)}")
        if name not in space.names:
            raise InputError(f"unknown variable {quote(name)}. {suggest(name, space.names)}")
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = text
    return found


def _number(kind: type, text: str, what: str) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise InputError(f"{what}, not {quote(text)}") from None
