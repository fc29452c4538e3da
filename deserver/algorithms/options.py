"""An algorithm's options: declared once, then parsed, checked and listed from that."""

import math
import types
import typing
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from deserver.common.errors import InputError, quote, suggest

T = TypeVar("T")

_AUTOMATIC = "auto"
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class OptionInfo(NamedTuple):
    """An option as `deserver algorithms` lists it."""

    name: str
    default: str
    description: str


class _OptionCheck(NamedTuple):
    description: str
    low: float | None
    high: float | None
    above: float | None
    choices: Sequence[str]


def option(
    default: T,
    description: str,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    choices: Sequence[str] = (),
) -> T:
    """Declares a field of an `Options` class. `low` and `high` are inclusive, `above` is not."""
    rule = _OptionCheck(description, low, high, above, choices)
    return field(default=default, metadata={"rule": rule})


@dataclass(frozen=True)
class Options:
    """The base of an algorithm's options: a frozen dataclass of `option` fields.

    A field is an int, float, bool or str, or a tuple of one of them ("0.5, 0.4" as text). With
    `| None` it may be left to the algorithm ("auto" as text). Checks that span several fields
    go in `__post_init__`, and raise `InputError`.

    A search stores the defaults that it began with, and goes on under them. Those of format 1
    did not, so `former_defaults` gives, as text, each value that an option had, or would have
    had, in a search from before it was stored. A subclass lists only its own.
    """

    former_defaults: ClassVar[Mapping[str, str]] = {}

    @classmethod
    def parse(cls, given: Mapping[str, object], stored: Mapping[str, str] | None = None) -> Self:
        """Checked options from Python values or their text, over a search's `stored` defaults."""
        rules = {each.name: each.metadata["rule"] for each in fields(cls)}
        outdated = {} if stored is None else cls._outdated(stored)
        kinds = typing.get_type_hints(cls) if given or outdated else {}
        values: dict[str, Any] = {}
        for key, value in given.items():
            name = str(key).strip().lower().replace("-", "_")
            if name not in rules:
                raise InputError(f"options: unknown option {quote(key)}. {suggest(name, rules)}")
            if name in values:
                raise InputError(f"options: {name!r} is given twice")
            try:
                values[name] = _parse(as_text(value), kinds[name], rules[name])
            except InputError as error:
                raise InputError(f"options: {name!r} {error}") from None
        for name in outdated.keys() - values.keys():
            values[name] = _parse(outdated[name], kinds[name], rules[name])
        return cls(**values)

    @classmethod
    def defaults(cls) -> dict[str, str]:
        """Each option's default as text, for a new search to store."""
        return {each.name: as_text(each.default) for each in fields(cls)}

    @classmethod
    def describe(cls) -> list[OptionInfo]:
        """Each option's name, default and description."""
        return [
            OptionInfo(each.name, as_text(each.default), _description(each.metadata["rule"]))
            for each in fields(cls)
        ]

    def as_text(self) -> dict[str, str]:
        """Every option in one spelling, so that equal meanings give equal text."""
        return {each.name: as_text(getattr(self, each.name)) for each in fields(self)}

    @classmethod
    def _outdated(cls, stored: Mapping[str, str]) -> dict[str, str]:
        """The defaults of a stored search that are not today's."""
        then = ChainMap(
            dict(stored), *(vars(each).get("former_defaults", {}) for each in cls.mro())
        )
        now = cls.defaults()
        return {name: then[name] for name in now if then.get(name, now[name]) != now[name]}


def as_text(value: object) -> str:
    """An option's value as the protocol carries it."""
    if value is None:
        return _AUTOMATIC
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(as_text(each) for each in value)
    return str(value)


def _description(rule: _OptionCheck) -> str:
    if not rule.choices:
        return rule.description
    return f"{rule.description.rstrip('.')}. One of: {', '.join(rule.choices)}."


def _parse(text: str, kind: Any, rule: _OptionCheck) -> object:
    text = text.strip()
    if isinstance(kind, types.UnionType):
        if text.lower() in (_AUTOMATIC, ""):
            return None
        return _parse(text, typing.get_args(kind)[0], rule)
    if typing.get_origin(kind) is tuple:
        return _parse_tuple(text, typing.get_args(kind), rule)
    if kind is bool:
        if text.lower() not in _TRUTHS:
            raise InputError(f"must be true or false, not {quote(text)}")
        return _TRUTHS[text.lower()]
    if kind is str:
        return _parse_choice(text, rule.choices) if rule.choices else text
    return _parse_number(text, kind, rule)


def _parse_tuple(text: str, kinds: tuple[Any, ...], rule: _OptionCheck) -> tuple[object, ...]:
    parts = text.strip("()[]").split(",")
    if kinds[-1] is Ellipsis:
        kinds = kinds[:1] * len(parts)
    if len(parts) != len(kinds):
        raise InputError(f"must be {len(kinds)} values with commas between, not {quote(text)}")
    return tuple(_parse(part, kind, rule) for part, kind in zip(parts, kinds, strict=True))


def _parse_choice(text: str, choices: Sequence[str]) -> str:
    for choice in choices:
        if choice.lower().replace("_", "-") == text.lower().replace("_", "-"):
            return choice
    raise InputError(f"cannot be {quote(text)}. {suggest(text, choices)}")


def _parse_number(text: str, kind: type, rule: _OptionCheck) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"must be a finite number, not {quote(text)}")
    if kind is int and not (number.is_integer() and abs(number) < 2**31):
        raise InputError(f"must be a whole number below 2^31, not {quote(text)}")
    if rule.low is not None and number < rule.low:
        raise InputError(f"must be at least {rule.low:g}, not {text}")
    if rule.above is not None and number <= rule.above:
        raise InputError(f"must be above {rule.above:g}, not {text}")
    if rule.high is not None and number > rule.high:
        raise InputError(f"must be at most {rule.high:g}, not {text}")
    return int(number) if kind is int else number
