"""How the user's function is called, and how what it returns is read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.local.optimizer import Optimizer
from deserver.problem.arguments.forms import holds_several
from deserver.problem.arguments.points import numeric_labels
from deserver.problem.arguments.results import outputs_by_name
from deserver.problem.records import Batch
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice


class Objective:
    """The calling convention for one problem."""

    def __init__(self, spec: Spec, vectorized: bool) -> None:
        self.vectorized = vectorized
        self._spec = spec
        space = spec.space
        self._kinds = {
            name: _kind_of(each)
            for name, each in zip(space.names, space.variables, strict=True)
            if isinstance(each, Choice)
        }
        for name in () if space.named else list(numeric_labels(space))[:1]:
            warn_user(
                f"variable {name!r} is a Choice of numbers, so f gets its index from 0, not its "
                "label. For the number itself use Ordered, or name the variables in a dict"
            )

    def argument(self, batch: Batch) -> Any:
        """A copy, which f may change, of a batch. That holds one candidate unless vectorized."""
        space = self._spec.space
        if not space.named:
            return (batch.x if self.vectorized else batch.x[0]).copy()
        if not self.vectorized:
            return dict(batch[0].params)
        return {
            name: np.array([each[name] for each in batch.params], dtype=self._kinds.get(name))
            for name in batch.params[0]
        }

    def tell(self, optimizer: Optimizer, batch: Batch, returned: Any) -> None:
        """Records what f returned, or raises `InputError`."""
        try:
            optimizer.tell(batch, *self._split(returned))
        except InputError as error:
            raise InputError(f"f returned {quote(returned)}: {error}") from None

    def _split(self, returned: Any) -> tuple[Any, Any]:
        """The values and the constraints."""
        goals = self._spec.goals
        if not isinstance(returned, tuple):
            return returned, None
        is_pair = len(returned) == 2 and not goals.several
        fields = set(getattr(returned, "_fields", ()))
        if fields and not (is_pair and goals.names and fields.isdisjoint(goals.names)):
            returned = outputs_by_name(returned, goals)
        if isinstance(returned, Mapping):
            return returned, None
        if is_pair and goals.bounds:
            return returned[0], returned[1]
        if is_pair and not (self.vectorized or goals.series):
            raise InputError(
                "to use constraints, name them in `constraints`; for two objectives, pass "
                "objectives=2"
            )
        if goals.several and goals.limited.keys() - set(goals.objectives):
            raise InputError("with several objectives and constraints, return a dict of outputs")
        if goals.several and self.vectorized and all(map(holds_several, returned)):
            if len(returned) != len(goals.objectives):
                raise InputError(f"a tuple needs an array for each of {list(goals.objectives)}")
            return dict(zip(goals.objectives, returned, strict=True)), None
        return returned, None


def _kind_of(choice: Choice) -> Any:
    """The type of array that holds each label as it is, whichever of them a batch has."""
    kinds = set(map(type, choice.labels))
    if len(kinds) == 1 or kinds == {int, float}:
        together = np.array(choice.labels)
        if together.tolist() == list(choice.labels):
            return together.dtype
    return object
