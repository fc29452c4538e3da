"""The one list of algorithms."""

import importlib
import pkgutil
import typing
from functools import cache
from typing import TypeVar

from deserver.algorithms.base import Algorithm
from deserver.algorithms.options import Options
from deserver.common.errors import InputError, quote, suggest

A = TypeVar("A", bound=type[Algorithm])

_ALGORITHMS: dict[str, type[Algorithm]] = {}
_OURS = "deserver.algorithms."


def register(algorithm: A) -> A:
    """A class decorator that offers an algorithm under its `name`."""
    if not algorithm.__module__.startswith(_OURS):
        _import_variants()
    key = _key(algorithm.name)
    taken = _ALGORITHMS.get(key, algorithm)
    # The same class may come again, as when a notebook's cell is run twice.
    if (taken.__module__, taken.__qualname__) != (algorithm.__module__, algorithm.__qualname__):
        raise InputError(f"the algorithm name {algorithm.name!r} is taken by {taken.name!r}")
    _ALGORITHMS[key] = algorithm
    return algorithm


def algorithm_names() -> list[str]:
    """The name of every algorithm, in alphabetical order."""
    _import_variants()
    return sorted(algorithm.name for algorithm in _ALGORITHMS.values())


def find(name: str) -> type[Algorithm]:
    """The algorithm of that name, without regard to case, `-` or `_`."""
    if _key(name) not in _ALGORITHMS:
        _import_variants()
    if _key(name) not in _ALGORITHMS:
        hint = suggest(name, algorithm_names())
        raise InputError(f"algorithm: unknown algorithm {quote(name)}. {hint}")
    return _ALGORITHMS[_key(name)]


@cache
def options_class(algorithm: type[Algorithm]) -> type[Options]:
    """The class that an algorithm's `options` annotation names."""
    declared: type[Options] = typing.get_type_hints(algorithm)["options"]
    return declared


@cache
def _import_variants() -> None:
    """Each registers itself. They come late, as they would add half to the time of an import."""
    for folder in ("baselines", "papers"):
        package = importlib.import_module(_OURS + folder)
        for module in pkgutil.iter_modules(package.__path__):
            importlib.import_module(f"{package.__name__}.{module.name}")


def _key(name: str) -> str:
    return name.strip().lower().replace("-", "").replace("_", "")
