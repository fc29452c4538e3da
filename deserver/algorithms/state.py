"""An algorithm's state as named arrays and numbers, so that saving needs no pickle."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from deserver.common.arrays import Bools, Floats

State: TypeAlias = dict[str, Any]
PointTest: TypeAlias = Callable[[Floats], Bools]
"""Says something of each of n points in the unit cube."""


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
