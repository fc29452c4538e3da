"""The random generators that a function draws from. Copies of one would all draw alike."""

import inspect
import random
import sys
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from deserver.local.minimize.calls import Function
from deserver.local.minimize.identity import closure_of, instructions_of

_MOST_OBJECTS = 10_000


def generators_of(f: Function, args: tuple[Any, ...]) -> list[tuple[str, Any]]:
    """The generators that f, its arguments and the user's code that they name hold, with names."""
    kinds = np.random.Generator, np.random.RandomState, random.Random
    found = []
    seen: dict[int, Any] = {}
    waiting: list[tuple[str, Any]] = [("args", args), ("f", f)]
    while waiting and len(seen) < _MOST_OBJECTS:
        name, held = waiting.pop()
        if id(held) in seen or isinstance(held, int | float | str | random.SystemRandom):
            continue
        seen[id(held)] = held
        if isinstance(held, kinds):
            found.append((name, held))
        else:
            waiting += _held_by(name, held)
    return found


def reseed(f: Function, args: tuple[Any, ...]) -> None:
    """Gives this process draws of its own."""
    random.seed()
    np.random.seed()  # noqa: NPY002
    for _, each in generators_of(f, args):
        if isinstance(each, np.random.Generator):
            each.bit_generator.state = type(each.bit_generator)().state
        else:
            each.seed()


def _held_by(name: str, held: Any) -> list[tuple[str, Any]]:
    if isinstance(held, tuple | list | dict):
        items = held.values() if isinstance(held, dict) else held
        return [(name, each) for each in items] if len(held) <= 100 else []
    if isinstance(held, partial):
        return [(name, held.func), (name, held.args), *held.keywords.items()]
    if inspect.ismethod(held) or inspect.isbuiltin(held):  # such as `normal = rng.normal`
        return [(name, held.__self__), (name, getattr(held, "__func__", None))]
    if inspect.isfunction(held):
        wrapped = [(name, getattr(held, "__wrapped__", None))]
        return _named_by(held) if _is_users(held.__module__) else wrapped
    kind = held if isinstance(held, type) else type(held)
    if not _is_users(kind.__module__):
        return []
    parents = [(name, each) for each in kind.__mro__]
    return [*parents, *getattr(held, "__dict__", {}).items()]


def _named_by(function: Any) -> list[tuple[str, Any]]:
    names = {
        each.argval for each in instructions_of(function.__code__) if isinstance(each.argval, str)
    }
    named = [(name, function.__globals__[name]) for name in names & function.__globals__.keys()]
    for _, module in list(named):
        if isinstance(module, ModuleType) and _is_users(module.__name__):
            named += [(name, vars(module)[name]) for name in names & vars(module).keys()]
    defaults = [("default", function.__defaults__), ("default", function.__kwdefaults__)]
    return [*named, *closure_of(function).items(), *defaults]


def _is_users(module: str | None) -> bool:
    """A library's generator is left alone: it may be there to make every call alike."""
    if module == "__main__":  # in a worker, that module's file is loky's
        return True
    if (module or "").partition(".")[0] in sys.stdlib_module_names:
        return False
    path = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return "site-packages" not in path and "dist-packages" not in path
