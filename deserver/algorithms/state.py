"""An algorithm's state as named arrays and numbers, so that saving needs no pickle."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from deserver.common.arrays import Bools, Floats

T = TypeVar("T")
State: TypeAlias = dict[str, Any]
PointTest: TypeAlias = Callable[[Floats], Bools]
"""Says something of each of n points in the unit cube."""

_FIELD_NAMES: dict[type, list[str]] = {}


class Stateful:
    """An object whose attributes are saved and restored by name.

    Saved are arrays, numbers and None, and those of every `Stateful` part, also inside a list
    or a tuple. The constructor must rebuild everything else from its arguments: options, the
    task, the generator, functions. It must also set every attribute and make every part.

    Attribute names are thus the stored format. An attribute that a saved state lacks keeps what
    the constructor gave it, so adding one is safe, and renaming one needs a migration.
    """

    def state(self) -> State:
        """The state, with dotted names for parts. The arrays are not copied."""
        return {path: getattr(owner, name) for path, owner, name in self._attributes("", set())}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes over what `state` returned for an object that was built the same way."""
        for path, owner, name in list(self._attributes("", set())):
            if path in state:
                setattr(owner, name, state[path])

    def forget(self, is_retracted: PointTest) -> None:
        """Stops going by the results at some points. A part that keeps scores extends this."""
        for value in vars(self).values():
            for part in value if isinstance(value, list | tuple) else [value]:
                if isinstance(part, Stateful):
                    part.forget(is_retracted)

    def _attributes(self, prefix: str, met: set[int]) -> Iterator[tuple[str, "Stateful", str]]:
        if id(self) in met:  # a part that two others share is saved once
            return
        met.add(id(self))
        for name, value in vars(self).items():
            if value is None or isinstance(value, np.ndarray | np.generic | int | float):
                yield prefix + name, self, name
            elif isinstance(value, Stateful):
                yield from value._attributes(f"{prefix}{name}.", met)
            elif isinstance(value, list | tuple):
                for index, part in enumerate(value):
                    if isinstance(part, Stateful):
                        yield from part._attributes(f"{prefix}{name}.{index}.", met)


def declared(cls: type[T]) -> type[T]:
    """A class decorator: the fields that the class annotates are its state, and only they.

    Its other attributes are settings or caches, which the constructor makes. A field holds an
    array, a number, a `Stateful`, another declared part, or a list of those parts.
    """
    return dataclass(init=False, repr=False, eq=False)(cls)


def declared_parts(part: Any, prefix: str = "", unused: bool = True) -> Iterator[tuple[str, Any]]:
    """A declared part and all parts within it, each with the prefix of its fields' names.

    Without `unused`, those are left out whose `is_unused` says that they are as they were made.
    """
    if not unused and getattr(part, "is_unused", False):
        return
    yield prefix, part
    for name, value in _declared_fields(part):
        if isinstance(value, list):
            for index, each in enumerate(value):
                yield from declared_parts(each, f"{prefix}{name}.{index}.", unused)
        elif _is_part(value):
            yield from declared_parts(value, f"{prefix}{name}.", unused)


def declared_attributes(root: Any, unused: bool = True) -> Iterator[tuple[str, Any, str]]:
    """For each array or number in a declared part: its dotted path, its owner and its name."""
    for prefix, part in declared_parts(root, "", unused):
        if not _field_names(type(part)):
            yield from part._attributes(prefix, set()) if isinstance(part, Stateful) else ()
        for name, value in _declared_fields(part):
            if not (isinstance(value, list) or _is_part(value)):
                yield prefix + name, part, name


def _declared_fields(part: Any) -> list[tuple[str, Any]]:
    return [(name, getattr(part, name)) for name in _field_names(type(part))]


def _field_names(cls: type) -> Iterable[str]:
    if cls not in _FIELD_NAMES:
        _FIELD_NAMES[cls] = [each.name for each in fields(cls)] if is_dataclass(cls) else []
    return _FIELD_NAMES[cls]


def _is_part(value: Any) -> bool:
    return hasattr(value, "__dataclass_fields__") or isinstance(value, Stateful)
