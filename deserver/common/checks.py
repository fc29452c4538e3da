"""Checks of plain values. Each returns a clean one, or raises an `InputError` that names it."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_EVALUATIONS, MAX_METADATA_LENGTH, MAX_NAME_LENGTH


def checked_number(value: object, what: str) -> float:
    """A finite number as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {quote(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {quote(number)}")
    return number


def checked_text(value: object, what: str, limit: int = MAX_NAME_LENGTH) -> str:
    """Text that every store and wire format can carry."""
    if not isinstance(value, str):
        raise InputError(f"{what} must be text, not {quote(value)}")
    if len(value) > limit:
        raise InputError(f"{what} has {len(value):,} characters; the limit is {limit:,}")
    if storable(value) != value:
        raise InputError(f"{what} holds a NUL or invalid Unicode: {quote(value)}")
    return str(value)


def storable(text: str) -> str:
    """The text with NULs and lone surrogates written as escapes."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()


def checked_whole(value: object, what: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`. A float such as 1e5 will do."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if low <= number <= high and number == int(number):
            return int(number)
    raise InputError(f"{what} must be a whole number from {low} to {high:,}, not {quote(value)}")


def checked_budget(value: object) -> int:
    """A valid `max_evaluations`."""
    return checked_whole(value, "max_evaluations", 1, MAX_EVALUATIONS)


def checked_seconds(value: object, what: str) -> float:
    """A finite time that is not negative."""
    seconds = checked_number(value, what)
    if seconds < 0:
        raise InputError(f"{what} must be 0 or more, not {seconds!r}")
    return seconds


def checked_flag(value: object, what: str) -> bool:
    """True or false, and nothing that only reads as one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {quote(value)}")
    return bool(value)


def checked_mapping(given: object, what: str) -> Mapping[Any, Any]:
    """A dict; an empty one for None."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict, not {quote(given)}")
    return given or {}


def checked_metadata(metadata: object) -> dict[str, str]:
    """A map of notes, with its values turned into text."""
    notes = {
        checked_text(key, "metadata: a key"): storable(str(value))
        for key, value in checked_mapping(metadata, "metadata").items()
    }
    length = sum(map(len, notes)) + sum(map(len, notes.values()))
    if length > MAX_METADATA_LENGTH:
        raise InputError(
            f"metadata has {length:,} characters; the limit is {MAX_METADATA_LENGTH:,}"
        )
    return notes
