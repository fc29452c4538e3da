"""The one list of algorithms."""

import typing
from functools import cache
from typing import TypeVar

from deserver.algorithms.base import Algorithm
from deserver.algorithms.options import Options
from deserver.common.errors import InputError, quote, suggest

A = TypeVar("A", bound=type[Algorithm])

_ALGORITHMS: dict[str, type[Algorithm]] = {}


def register(algorithm: A) -> A:
    """A class decorator that offers an algorithm under its `name`."""
    key = _key(algorithm.name)
    taken = _ALGORITHMS.get(key, algorithm)
    # The same class may come again, as when a notebook's cell is run twice.
    if (taken.__module__, taken.__qualname__) != (algorithm.__module__, algorithm.__qualname__):
        raise InputError(f"the algorithm name {algorithm.name!r} is taken by {taken.name!r}")
    _ALGORITHMS[key] = algorithm
    return algorithm


def algorithm_names() -> list[str]:
    """The name of every algorithm, in alphabetical order."""
    return sorted(algorithm.name for algorithm in _ALGORITHMS.values())


def find(name: str) -> type[Algorithm]:
    """The algorithm of that name, without regard to case, `-` or `_`."""
    if _key(name) not in _ALGORITHMS:
        hint = suggest(name, algorithm_names())
        raise InputError(f"algorithm: unknown algorithm {quote(name)}. {hint}")
    return _ALGORITHMS[_key(name)]


@cache
def options_class(algorithm: type[Algorithm]) -> type[Options]:
    """The class that an algorithm's `options` annotation names."""
    declared: type[Options] = typing.get_type_hints(algorithm)["options"]
    return declared


def _key(name: str) -> str:
    return name.strip().lower().replace("-", "").replace("_", "")
