"""How the user's function is called, and how what it returns is read."""

from typing import Any, NamedTuple

import numpy as np

from deserver.common.errors import InputError, quote
from deserver.problem.arguments import as_outcomes
from deserver.problem.records import Batch
from deserver.problem.spec import Spec


class Objective(NamedTuple):
    """The calling convention for one problem."""

    spec: Spec
    vectorized: bool

    def argument(self, batch: Batch) -> Any:
        """What the function gets for a batch, which holds one candidate unless vectorized."""
        space = self.spec.space
        if not self.vectorized:
            return batch.params[0] if space.named else batch.x[0]
        if not space.named:
            return batch.x
        return {name: np.array([each[name] for each in batch.params]) for name in space.names}

    def read(self, batch: Batch, returned: Any) -> tuple[Any, Any]:
        """The values and constraints to tell. Raises `InputError` if they would be refused."""
        names = self.spec.constraints
        paired = isinstance(returned, tuple) and len(returned) == 2
        if paired and not names and not self.vectorized:
            raise InputError("f returned a pair: to use constraints, name them in `constraints`")
        values, constraints = returned if paired and names else (returned, None)
        try:
            as_outcomes(len(batch), values, constraints, self.spec)
        except InputError as error:
            raise InputError(f"f returned {quote(returned)}: {error}") from None
        return values, constraints
