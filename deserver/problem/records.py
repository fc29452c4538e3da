"""What users get back: candidates, batches of them, and evaluations."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, overload

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.errors import DeserverError
from deserver.problem.space import Space

_SHOWN = 6


@dataclass(frozen=True)
class Candidate:
    """A point to evaluate.

    Attributes:
        id: Unique in its optimizer or session, from 1.
        x: One number for each variable. A choice is its index from 0.
        params: The same by name, with ints for integers and labels for choices.
    """

    id: int
    x: Floats = field(compare=False)
    params: dict[str, Any] = field(hash=False)

    def __index__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        return f"Candidate(id={self.id}, params={show_params(self.params)})"


class Batch(Sequence[Candidate]):
    """The candidates of one `ask`, possibly none. Iterating gives `Candidate`s.

    Attributes:
        ids: Their n ids.
        x: Their points, n by D.
    """

    def __init__(self, space: Space, ids: Ints, x: Floats) -> None:
        self._space = space
        self.ids = ids
        self.x = x

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        """Their points by name, a dict each."""
        return [self._space.params(x) for x in self.x]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Candidate]:
        return map(Candidate, self.ids.tolist(), self.x, self.params)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Candidate | Batch":
        if isinstance(index, slice):
            return Batch(self._space, self.ids[index], self.x[index])
        return Candidate(int(self.ids[index]), self.x[index], self._space.params(self.x[index]))

    def __repr__(self) -> str:
        lines = [f"Batch of {len(self)} candidate{'' if len(self) == 1 else 's'}"]
        lines += [f"  id {each.id}: {show_params(each.params)}" for each in self[:_SHOWN]]
        if len(self) > _SHOWN:
            lines.append(f"  and {len(self) - _SHOWN} more")
        return "\n".join(lines)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A point and its result.

    Attributes:
        id, x, params: As in `Candidate`.
        value: None if the evaluation failed.
        failure: Why it failed, or None.
        constraints: One number for each constraint; empty if it failed.
        feasible: Whether it succeeded with every constraint <= 0.
        worker: Who evaluated it, where a server knows.
        asked_at, told_at: Seconds since the Unix epoch.
        number: The count of evaluations once this result was recorded.
        added: Whether the result came from `add`, outside the budget.
        metadata: The notes that were told with it.
    """

    id: int
    x: Floats
    params: dict[str, Any]
    value: float | None
    failure: str | None
    constraints: Floats
    feasible: bool
    worker: str
    asked_at: float
    told_at: float
    number: int
    added: bool
    metadata: dict[str, str]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evaluation) and all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name))
            for each in fields(self)
        )

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        if self.value is None:
            outcome = f"failure={self.failure!r}"
        else:
            outcome = f"value={self.value:.10g}{'' if self.feasible else ', feasible=False'}"
        return f"Evaluation(id={self.id}, {outcome}, params={show_params(self.params)})"


class History(list[Evaluation]):
    """A list of evaluations, in the order in which they were recorded."""

    def __init__(
        self, evaluations: Iterable[Evaluation] = (), constraints: Sequence[str] = ()
    ) -> None:
        super().__init__(evaluations)
        self._constraints = constraints

    def to_frame(self) -> Any:
        """A pandas DataFrame with a column for each variable, constraint and metadata key.

        A name that is taken gets a prefix: `params.`, `constraints.` or `metadata.`.
        """
        try:
            import pandas
        except ImportError:
            raise DeserverError("to_frame needs pandas: pip install pandas") from None

        def columns(*names: str) -> Any:
            rows = [[getattr(each, name) for name in names] for each in self]
            return pandas.DataFrame(rows, columns=list(names))

        first = columns("id", "number", "value").astype({"value": float})
        last = columns("feasible", "failure", "worker", "asked_at", "told_at", "added")
        constraints = [
            dict(zip(self._constraints, each.constraints, strict=False)) for each in self
        ]
        groups = {
            "params": pandas.DataFrame([each.params for each in self]),
            "constraints": pandas.DataFrame(constraints, columns=list(self._constraints)),
            "metadata": pandas.DataFrame([each.metadata for each in self]),
        }
        taken = {*first, *last}
        for prefix, group in groups.items():
            group.columns = [f"{prefix}.{name}" if name in taken else name for name in group]
            taken.update(group)
        parts = [first, groups["params"], groups["constraints"], last, groups["metadata"]]
        return pandas.concat(parts, axis=1)


def show_params(params: dict[str, Any]) -> str:
    """A point's first few variables, short enough for one line."""
    shown = [
        f"{name!r}: {value:.6g}" if isinstance(value, float) else f"{name!r}: {value!r}"
        for name, value in list(params.items())[:_SHOWN]
    ]
    return "{" + ", ".join(shown + ["..."] * (len(params) > _SHOWN)) + "}"
