"""A design with cases: its runs side by side, and the one score that they make."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deserver.algorithms.scores import failed
from deserver.common.arrays import Bools, Floats
from deserver.problem.cases import RunLabel
from deserver.problem.goals import Goals


class CaseLayout:
    """Which rows and columns the table of a design has: a row for each case.

    Attributes:
        wanted: The cells that a whole design has measured.
    """

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.wanted: Bools = np.array([goals.wanted_of(name) for name in goals.cases])
        self._rows = {name: row for row, name in enumerate(goals.cases)}

    def row_of(self, label: RunLabel) -> int:
        """The row of a run."""
        return self._rows[label.case]

    def label_of(self, design: "Design", row: int) -> RunLabel:
        """The inverse of `row_of`."""
        return RunLabel(design.number, self.goals.cases[row])

    def new(self, number: int, x: Floats) -> "Design":
        """A design with no run yet."""
        return Design(number, x, np.full(self.wanted.shape, np.nan))

    def is_whole(self, design: "Design") -> bool:
        """Whether every case has succeeded, and measured all that is wanted of it."""
        return not design.has_failed and not (np.isnan(design.table) & self.wanted).any()

    def score(self, design: "Design") -> Floats:
        """The design's score, from the cases that it has run."""
        if design.has_failed:
            return np.full(self.wanted.shape[1], np.inf)
        return self.goals.combined(design.table)

    def predictions(self, design: "Design") -> Floats | None:
        """A design's predictions for all series, if it has them."""
        parts: dict[str, Floats] = {}
        for row, each in design.predictions.items():
            parts |= self.goals.by_series(each, self.goals.cases[row])
        names = self.goals.series
        is_whole = names and len(parts) == len(names)
        return np.concatenate([parts[name] for name in names]) if is_whole else None


@dataclass(eq=False)
class Design:
    """What is known of one design.

    Attributes:
        table: The score of each case's run; NaN where it was not run or not measured.
        predictions: By the row of the table.
    """

    number: int
    x: Floats
    table: Floats
    predictions: dict[int, Floats] = field(default_factory=dict)

    @property
    def done(self) -> Bools:
        """Which rows have a result."""
        return ~np.isnan(self.table[:, 0])

    @property
    def has_failed(self) -> bool:
        """Whether any of its runs failed."""
        return bool(failed(self.table).any())

    def take(self, row: int, score: Floats, predictions: Floats | None) -> None:
        """Enters a run's result."""
        self.table[row] = score
        if predictions is not None:
            self.predictions[row] = predictions

    def state(self) -> dict[str, Any]:
        """The stored form."""
        predictions = {f"predictions.{row}": each for row, each in self.predictions.items()}
        return {"number": self.number, "x": self.x, "table": self.table, **predictions}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Design":
        """The inverse of `state`."""
        rows = {int(k.partition(".")[2]): v for k, v in state.items() if "predictions." in k}
        return cls(state["number"], state["x"], state["table"], rows)
