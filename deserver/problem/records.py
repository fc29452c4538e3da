"""What users get back: candidates, batches of them, and evaluations."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import repeat
from typing import Any, overload

import numpy as np

from deserver.common.arrays import Floats, Ints
from deserver.common.errors import DeserverError
from deserver.problem.cases import PLAIN, Cases, RunLabel
from deserver.problem.display import history_table
from deserver.problem.frames import as_frame
from deserver.problem.measurements import NOTHING, taken
from deserver.problem.space import Space

_SHOWN = 6


@dataclass(frozen=True)
class Candidate:
    """A point to evaluate.

    Attributes:
        id: Unique in its optimizer or session, from 1.
        x: One number for each variable. A choice is its index from 0. With scatter, these are
            the values of one part, which may lie off the steps and past the bounds.
        params: The same by name, with ints for integers and labels for choices. It also has
            the values of the case, and of the other scattered inputs.
        case: The name of its case, if the problem has cases.
        purpose: "verify" or "posterior" for a run outside the search; else None.
        design: The number of its design, which is the id of that design's first run.
    """

    id: int
    x: Floats = field(compare=False)
    params: dict[str, Any] = field(hash=False)
    case: str | None = field(default=None, kw_only=True)
    purpose: str | None = field(default=None, kw_only=True)
    design: int = field(default=0, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        if not self.design:
            vars(self)["design"] = self.id

    def __index__(self) -> int:
        return self.id

    def __repr__(self) -> str:
        return f"Candidate(id={self.id}, {_case_part(self)}params={show_params(self.params)})"


class Batch(Sequence[Candidate]):
    """The candidates of one `ask`, possibly none. Iterating gives `Candidate`s.

    Attributes:
        ids: Their n ids.
        x: Their points, n by D.
    """

    _handed_out: bytes | None = None  # a batch that was pickled in format 1 lacks it
    _labels: Mapping[int, RunLabel] = NOTHING
    _cases: Cases = NOTHING

    def __init__(
        self,
        space: Space,
        ids: Ints,
        x: Floats,
        labels: Mapping[int, RunLabel] = NOTHING,
        cases: Cases = NOTHING,
    ) -> None:
        self._space = space
        if labels:
            self._labels, self._cases = dict(labels), dict(cases)
            for row, label in labels.items():
                for name in label.scattered.keys() & set(space.names):
                    x[row, space.names.index(name)] = label.scattered[name]
        self.ids = ids
        self.x = x
        self._handed_out = x.tobytes()

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        """Their points by name, a dict each."""
        return [self._params_of(row) for row in range(len(self.ids))]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Candidate]:
        if self._labels:
            return map(self._candidate, range(len(self)), self.params)
        return map(Candidate, self.ids.tolist(), self.x, self.params)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch": ...
    def __getitem__(self, index: int | slice) -> "Candidate | Batch":
        if isinstance(index, slice):
            labels = self._labels and taken(self._labels, np.arange(len(self))[index])
            return Batch(self._space, self.ids[index], self.x[index], labels, self._cases)
        row = range(len(self))[index]
        return self._candidate(row, self._params_of(row))

    def _params_of(self, row: int) -> dict[str, Any]:
        params = self._space.params(self.x[row])
        return self._labels[row].params(params, self._cases) if row in self._labels else params

    def _candidate(self, row: int, params: dict[str, Any]) -> Candidate:
        label = self._labels.get(row, PLAIN)
        candidate = Candidate(
            int(self.ids[row]),
            self.x[row],
            params,
            case=label.case or None,
            purpose=label.purpose or None,
            design=label.design,
        )
        if label.scattered:
            vars(candidate)["_scattered"] = True
        return candidate

    def __repr__(self) -> str:
        lines = [f"Batch of {len(self)} candidate{'' if len(self) == 1 else 's'}"]
        lines += [
            f"  id {each.id}: {_case_part(each)}{show_params(each.params)}"
            for each in self[:_SHOWN]
        ]
        if len(self) > _SHOWN:
            lines.append(f"  and {len(self) - _SHOWN} more")
        return "\n".join(lines)


def _case_part(run: "Candidate | Evaluation") -> str:
    return "" if run.case is None else f"case={run.case!r}, "


def was_edited(space: Space, told: object) -> bool:
    """Whether `x` or `params` of a batch or a candidate differ from what was handed out."""
    if isinstance(told, Candidate):
        return "_scattered" not in vars(told) and _disagree(space, told.x, told.params)
    if not isinstance(told, Batch):
        return False
    if told._handed_out not in (None, told.x.tobytes()):
        return True
    params = None if told._labels else vars(told).get("params")
    return params is not None and any(map(_disagree, repeat(space), told.x, params))


def _disagree(space: Space, x: Floats, params: dict[str, Any]) -> bool:
    try:
        if list(params.values()) == x.tolist():
            return False
        return any(params.get(name, value) != value for name, value in space.params(x).items())
    except (ValueError, LookupError, OverflowError):
        return True


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A run and its result, or with cases a design and the results of all its runs.

    Attributes:
        id, x, params, case, purpose: As in `Candidate`.
        value: None if it failed or was not measured. With several objectives, the first.
        failure: Why it failed, or None.
        constraints: One number for each constraint, met at or below 0; empty if it failed,
            and NaN for one that was not measured.
        feasible: Whether it succeeded, meets every constraint and rule, and counts.
        worker: Who evaluated it, where a server knows.
        asked_at, told_at: Seconds since the Unix epoch.
        number: The count of evaluations once this result was recorded.
        added: Whether the result came from `add`, outside the budget.
        metadata: The notes that were told with it.
        outputs: Every named number, as measured.
        retracted: Whether it was taken back as false.
        predictions: With observations: what the model predicted for each, if that is kept.
        excluded: Why it does not count under the present problem, or None.
        design: The number of its design, which is the id of that design's first run.
        cases: For a design, the outputs of each case that was run.
        problem_number: The version of the problem under which it was run, from 1.
        scattered: The names in `params` whose values are a scattered part's. `x` is nominal.
        series: For a run of `verify`, the number of its verification.
        teaches: Whether models still learn from it though it is excluded, as by narrower bounds.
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
    outputs: dict[str, float] = field(default_factory=dict)
    retracted: bool = False
    predictions: Floats | None = None
    excluded: str | None = None
    case: str | None = None
    design: int = 0
    purpose: str | None = None
    cases: dict[str, dict[str, float]] = field(default_factory=dict)
    problem_number: int = 1
    scattered: tuple[str, ...] = ()
    teaches: bool = False
    series: int = 0

    def __post_init__(self) -> None:
        if not self.design:
            vars(self)["design"] = self.id

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"outputs": {}, "cases": {}, "design": state["id"], **state})

    def __index__(self) -> int:
        return self.id

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Evaluation):
            return False
        for name in (each.name for each in fields(self) if each.name != "predictions"):
            ours, theirs = getattr(self, name), getattr(other, name)
            if name in ("outputs", "cases"):  # as text, NaN equals NaN
                ours, theirs = repr(ours), repr(theirs)
            if not np.array_equal(ours, theirs, equal_nan=name in ("x", "constraints")):
                return False
        return True

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        value = "None" if self.value is None else f"{self.value:.10g}"
        outcome = f"value={value}{'' if self.feasible else ', feasible=False'}"
        outcome = _case_part(self) + (f"failure={self.failure!r}" if self.failure else outcome)
        outcome += ", retracted=True" * self.retracted
        outcome += f", excluded={self.excluded!r}" if self.excluded else ""
        outputs = f", outputs={show_params(self.outputs)}" if self.outputs else ""
        return f"Evaluation(id={self.id}, {outcome}, params={show_params(self.params)}{outputs})"


class History(list[Evaluation]):
    """A list of evaluations, in the order in which they were recorded."""

    _plot: Callable[[], Any] | None = None

    def __init__(
        self, evaluations: Iterable[Evaluation] = (), constraints: Sequence[str] = ()
    ) -> None:
        super().__init__(evaluations)
        self._constraints = constraints

    def __getstate__(self) -> dict[str, Any]:
        return {"_constraints": self._constraints}

    def _repr_html_(self) -> str:
        return history_table(self)

    def plot(self) -> Any:
        """The charts of the optimizer that these results came from. See `Optimizer.plot`."""
        if self._plot is None:
            raise DeserverError("this history has no optimizer: use `deserver plot` for a session")
        return self._plot()

    def to_frame(self) -> Any:
        """A pandas DataFrame with a column for each variable, output and metadata key.

        A name that is taken gets a prefix: `params.`, `constraints.`, `output.` or `metadata.`.
        `design`, `case`, `purpose`, `retracted` and `excluded` are there if any result has one.
        """
        return as_frame(self, self._constraints)


def show_params(params: dict[str, Any]) -> str:
    """A point's first few variables, short enough for one line."""
    shown = [
        f"{name!r}: {value:.6g}" if isinstance(value, float) else f"{name!r}: {value!r}"
        for name, value in list(params.items())[:_SHOWN]
    ]
    return "{" + ", ".join(shown + ["..."] * (len(params) > _SHOWN)) + "}"
