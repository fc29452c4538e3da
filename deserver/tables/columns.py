"""The names of a session's columns, and finding them again in a file that was edited."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Generic, NamedTuple, TypeVar

from deserver.problem.records import Evaluation
from deserver.problem.scatter import nominal_inputs
from deserver.problem.spec import Spec

FIELD, PARAMS, OUTPUTS, METADATA = "", "params", "outputs", "metadata"
PREDICTIONS = "predictions"
CONSTRAINTS = "constraints"  # the limited outputs again, as JSON has had them from the start
FIELDS = (
    *("id", "number", "value", "feasible", "failure", "worker"),
    *("asked_at", "told_at", "added", "retracted", "session"),
)

T = TypeVar("T")


class Column(NamedTuple):
    """A field of a result, or one of its variables, outputs or notes."""

    group: str
    name: str


class Lookup(Generic[T]):
    """Finds things by name as a spreadsheet gives it back: trimmed, recased or escaped."""

    def __init__(self, things: Mapping[str, T]) -> None:
        self._exact = things
        self._loose: dict[str, set[T]] = {}
        for name, thing in things.items():
            self._loose.setdefault(_loosened(name), set()).add(thing)

    def get(self, text: str) -> T | None:
        """The one thing that the text can mean."""
        for name in (text, text.strip(), text.strip().removeprefix("'")):
            if name in self._exact:
                return self._exact[name]
        found = self._loose.get(_loosened(text), ())
        return next(iter(found)) if len(found) == 1 else None


class ExtraColumns(NamedTuple):
    """The columns of a history that its spec does not foretell."""

    notes: Sequence[str] = ()
    outputs: Sequence[str] = ()
    retracted: bool = False
    inputs: Sequence[str] = ()
    marks: Sequence[str] = ()  # which of the fields `excluded` and `purpose` any result has
    predictions: bool = False

    @classmethod
    def of(cls, evaluations: Iterable[Evaluation]) -> "ExtraColumns":
        """Those that these results need."""
        notes: set[str] = set()
        outputs: set[str] = set()
        retracted = predictions = False
        inputs, marks = dict[str, object](), set[str]()
        for each in evaluations:
            notes.update(each.metadata)
            outputs.update(each.outputs)
            retracted |= each.retracted
            inputs |= each.params
            predictions |= each.predictions is not None
            marks.update(name for name in ("excluded", "purpose") if getattr(each, name))
        return cls(
            sorted(notes), sorted(outputs), retracted, list(inputs), sorted(marks), predictions
        )


def columns_of(group: str, names: Iterable[str]) -> list[Column]:
    """One column for each name, once."""
    return [Column(group, name) for name in dict.fromkeys(names)]


def grouping_fields(spec: Spec) -> list[str]:
    """The fields that tie a run to its design."""
    return ["design"] * spec.groups_runs + ["case"] * bool(spec.cases)


def further_inputs(spec: Spec) -> list[str]:
    """The names that a run's `params` have beside the variables."""
    return [*next(iter(spec.cases.values()), ()), *nominal_inputs(spec.scatter)]


def prediction_columns(spec: Spec) -> dict[str, list[Column]]:
    """For each series a column for each observation, named by its place or else by its number.

    So a prediction is never read as that of another time.
    """
    found = {}
    for name, series in spec.observations.items():
        places = [] if series.at is None else series.at.tolist()
        names = [f"{name}@{_place(each, series.dated)}" for each in places]
        if len(set(names)) < len(series.values):
            names = [f"{name}[{number + 1}]" for number in range(len(series.values))]
        found[name] = columns_of(PREDICTIONS, names)
    return found


def _place(at: float, dated: bool) -> str:
    if dated and math.isfinite(at):
        return (datetime(1970, 1, 1) + timedelta(seconds=at)).isoformat()
    return f"{at:.12g}"


def headings(spec: Spec, others: Iterable[Column] = ()) -> dict[Column, str]:
    """Every column's heading: its name, after its group's where the name is taken."""
    goals = spec.goals
    short_form = set(goals.limited if spec.released_limits else goals.plain_constraints)
    columns = [
        *columns_of(FIELD, FIELDS),
        *columns_of(PARAMS, spec.space.names),
        *columns_of(OUTPUTS, goals.names),
        *columns_of(FIELD, grouping_fields(spec)),
        *(column for own in prediction_columns(spec).values() for column in own),
        *others,
    ]
    taken: dict[str, Column] = {}
    for column in dict.fromkeys(columns):
        heading, prefix = column.name, column.group or "run"
        if prefix == OUTPUTS:
            prefix = CONSTRAINTS if column.name in short_form else "output"
        while heading in taken:
            heading = f"{prefix}.{heading}"
        taken[heading] = column
    return {column: heading for heading, column in taken.items()}


def heading_lookup(spec: Spec) -> Lookup[Column]:
    """Finds the column that a heading stands for."""
    named = headings(spec)
    prefixes = {FIELD: (), PARAMS: (PARAMS,), OUTPUTS: (OUTPUTS, "output", CONSTRAINTS)}
    prefixes[PREDICTIONS] = (PREDICTIONS,)
    full_names = {
        f"{it}.{column.name}": column for column in named for it in prefixes[column.group]
    }
    return Lookup(full_names | {heading: column for column, heading in named.items()})


def unforeseen(heading: str) -> Column:
    """The output that a heading names if it is none of the spec's."""
    return Column(OUTPUTS, re.sub(r"^'?(outputs?\.|params\.|metadata\.)?", "", heading.strip()))


def _loosened(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip("\0").strip().lstrip("' ").casefold()
