"""A design with cases: its runs side by side, and the one score that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from deserver.algorithms.scores import failed
from deserver.common.arrays import Bools, Floats
from deserver.common.container import nested, part
from deserver.problem.cases import RunLabel
from deserver.problem.spec import Spec


class Appraisal(NamedTuple):
    """What the runs of a design with scatter say so far.

    Attributes:
        missing: The offset and the row of each run that is wanted next.
        score: None until the first round is in.
    """

    missing: list[tuple[Floats, int]]
    score: Floats | None


@dataclass(eq=False)
class Design:
    """What is known of one design.

    Attributes:
        table: The score of each case's run; NaN where it was not run or not measured.
        predictions: By the row of the table.
        parts: With scatter, the same for each scattered part, whose `x` is its offset.
        appraised: A cache: its latest appraisal, after the count of runs that it was made from.
    """

    number: int
    x: Floats
    table: Floats
    predictions: dict[int, Floats] = field(default_factory=dict)
    parts: list["Design"] = field(default_factory=list)
    appraised: tuple[int, Appraisal] | None = None

    @property
    def done(self) -> Bools:
        """Which rows have a result."""
        return ~np.isnan(self.table[:, 0])

    @property
    def has_failed(self) -> bool:
        """Whether any of its runs failed."""
        return bool(failed(self.table).any()) or any(each.has_failed for each in self.parts)

    def state(self) -> dict[str, Any]:
        """The stored form."""
        return {
            "number": self.number,
            "x": self.x,
            "table": self.table,
            "offsets": np.array([each.x for each in self.parts]),
            "parts": np.array([each.table for each in self.parts]),
            **nested("predictions", {str(row): each for row, each in self.predictions.items()}),
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "Design":
        """The inverse of `state`."""
        predictions = {int(row): each for row, each in part("predictions", state).items()}
        parts = [cls(0, *each) for each in zip(state["offsets"], state["parts"], strict=True)]
        return cls(state["number"], state["x"], state["table"], predictions, parts)


class CaseLayout:
    """How runs make up a design: its table has a row for each case.

    Attributes:
        wanted: The cells that a whole design has measured.
    """

    def __init__(self, spec: Spec) -> None:
        self.goals, self._cases = spec.goals, tuple(spec.cases) or ("",)
        self.wanted: Bools = np.array([spec.goals.wanted_of(name) for name in self._cases])
        self._rows = {name: row for row, name in enumerate(self._cases)}

    def new(self, number: int, x: Floats) -> Design:
        """A design with no run yet."""
        return Design(number, x, np.full(self.wanted.shape, np.nan))

    def row_of(self, label: RunLabel) -> int:
        """The row of a run."""
        return self._rows[label.case]

    def label_of(self, design: Design, row: int) -> RunLabel:
        """The inverse of `row_of`."""
        return RunLabel(design.number, self._cases[row])

    def is_nominal(self, design: Design, label: RunLabel) -> bool:
        """Whether a run is of the design itself, and not of a scattered part."""
        return True

    def enter(
        self, design: Design, label: RunLabel, score: Floats, predictions: Floats | None = None
    ) -> bool:
        """Enters a run's result, and returns whether that made the design whole."""
        row = self.row_of(label)
        if design.done[row]:
            return False
        design.table[row] = score
        if predictions is not None:
            design.predictions[row] = predictions
        return self.is_whole(design)

    def has_all_cases(self, design: Design) -> bool:
        """Whether every case has succeeded, and measured all that is wanted of it."""
        return not design.has_failed and not (np.isnan(design.table) & self.wanted).any()

    def is_whole(self, design: Design) -> bool:
        """Whether it has all the runs that a best design needs."""
        return self.has_all_cases(design)

    def is_cut_short(self, design: Design) -> bool:
        """Whether a run ended at a broken limit, so that the design can never be whole."""
        tables = [design, *design.parts]
        return any((np.isnan(each.table) & self.wanted)[each.done].any() for each in tables)

    def over_cases(self, design: Design) -> Floats:
        """The score of the cases that it has run."""
        if design.has_failed:
            return np.full(self.wanted.shape[1], np.inf)
        return self.goals.combined(design.table)

    def score(self, design: Design) -> Floats:
        """The score of a whole design."""
        return self.over_cases(design)

    def predictions(self, design: Design) -> Floats | None:
        """A design's predictions for all series, if it has them."""
        by_case = {self._cases[row]: each for row, each in design.predictions.items()}
        return self.goals.joined(by_case)
