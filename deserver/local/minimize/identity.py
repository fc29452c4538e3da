"""Telling one function from another, as far as its own code and arguments show."""

import contextlib
import dis
import inspect
import numbers
import sys
from collections.abc import Iterator
from functools import partial
from hashlib import blake2b
from itertools import pairwise
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from deserver.local.minimize.calls import Function


class Identity(NamedTuple):
    """A function's name, and digests that its comments, layout and place do not change."""

    name: str
    python: str
    code: str
    data: str

    @classmethod
    def of(cls, f: Function, args: tuple[Any, ...]) -> "Identity":
        """That of f, called with these further arguments."""
        data: list[Any] = [args]
        inner: Any = inspect.unwrap(f)
        while isinstance(inner, partial):
            data += [inner.args, inner.keywords]
            inner = inspect.unwrap(inner.func)
        name = str(getattr(inner, "__name__", type(inner).__name__))
        inner = inspect.unwrap(inner if inspect.isroutine(inner) else type(inner).__call__)
        code: list[Any] = [name]
        if inspect.isfunction(inner := getattr(inner, "__func__", inner)):
            steps = list(instructions_of(inner.__code__))
            code = [(each.opname, each.argval) for each in steps]
            counters = {each.argval for each in steps if each.opname == "STORE_DEREF"}
            taken = {**closure_of(inner), **(inner.__kwdefaults__ or {})}
            held = [
                *(inner.__defaults__ or ()),
                *(taken[key] for key in taken if key not in counters),
            ]
            # Lists, dicts and paths are more often logs and scratch folders than data.
            data += [each for each in held if isinstance(each, numbers.Number | np.ndarray)]
        return cls(name, str(sys.implementation.cache_tag), _digest(code), _digest(data))

    def difference(self, now: "Identity") -> str | None:
        """How the function in use now plainly differs from this one, if it does."""
        same_python = self.python == now.python  # another one compiles to other instructions
        if self.code != now.code if same_python else self.name != now.name:
            if self.name == now.name:
                return f"another version of the function {self.name}"
            return f"the function {self.name}, not {now.name}"
        return f"{self.name} with other arguments" if self.data != now.data else None


def returns_nothing(f: Function) -> bool:
    """Whether f is Python code in which every way out gives None."""
    inner: Any = f
    while isinstance(inner, partial):
        inner = inner.func
    code = getattr(inner if inspect.isroutine(inner) else type(inner).__call__, "__code__", None)
    if not isinstance(code, CodeType):
        return False
    for before, step in pairwise(dis.get_instructions(code)):
        is_none = (before.opname, before.argval) == ("LOAD_CONST", None)
        if step.opname == "RETURN_VALUE" and (step.is_jump_target or not is_none):
            return False
        if step.opname == "RETURN_CONST" and step.argval is not None:
            return False
    return True


def instructions_of(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of a function, and of the functions and comprehensions inside it."""
    for each in dis.get_instructions(code):
        if isinstance(each.argval, CodeType):
            yield from instructions_of(each.argval)
        elif each.opname != "NOP":
            yield each


def closure_of(function: Any) -> dict[str, Any]:
    """The values that a function has taken from the one around it."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            values[name] = cell.cell_contents
    return values


def _digest(value: Any, depth: int = 6) -> str:
    """Of plain data. Any other object counts only by its class, since its text may vary."""
    if isinstance(value, dict):
        value = list(value.items())
    if hasattr(value, "to_numpy") and not isinstance(value, type):
        value = np.asarray(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        data = value.tobytes()
    elif isinstance(value, tuple | list | set | frozenset) and depth:
        parts = [_digest(each, depth - 1) for each in value]
        data = "".join(parts if isinstance(value, tuple | list) else sorted(parts)).encode()
    else:
        plain = isinstance(value, numbers.Number | str | bytes)
        data = (str(value) if plain else type(value).__name__).encode(errors="replace")
    return blake2b(data, digest_size=8).hexdigest()
