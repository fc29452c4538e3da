"""A descent on one value, which measures its own pace to know when it has had enough."""

import math

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.descent import Descent
from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.base import Progress
from deserver.algorithms.scores import VALUE, VIOLATION
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_HORIZON = 3.0  # reviews, for a pace that falls fast; ten times as many for a steady one
_HOPE = 10  # steps, in which a descent behind the record must promise to catch up
_OUT_OF_REACH = 300  # radii from meeting the constraints
_STALLED = 1e-5  # a predicted gain, as a share of the value


@declared
class ScalarDescent(Descent):
    """A descent that is reviewed after every `window` results.

    Attributes:
        spent: Its results since its last review.
        pace, trend: What it gained between its last two reviews, and that over the gain before.
    """

    spent: int
    pace: float
    trend: float

    def __init__(self, archive: Archive) -> None:
        super().__init__(ScalarModel(archive.task), archive)
        self.window = 2 * self.dimension + 4
        self.spent, self.pace, self.trend = 0, math.inf, 1.0

    def begin(self, start: Start, points: Floats, scores: Floats) -> None:
        super().begin(start, points, scores)
        self.spent, self.pace, self.trend = 0, math.inf, 1.0

    def lead(self, record: float) -> float:
        """By how much its value beats the best feasible one of all others."""
        return record - float(self.score[VALUE])

    def prospect(self, progress: Progress) -> float:
        """What it may yet gain, if its pace follows its trend."""
        reviews = (progress.budget - progress.evaluations + 1) / self.window
        return self.pace * min(reviews, _HORIZON / (1.1 - self.trend))

    @property
    def has_stalled(self) -> bool:
        """Whether its steps promise only the last digits."""
        return self.predicted_gain < _STALLED * abs(float(self.score[VALUE]))

    def review(self, count: int, record: float, progress: Progress) -> None:
        self.spent += count
        lag, is_first = -self.lead(record), self.pace == math.inf
        has_model = not is_first or self.spent > self.dimension + 3
        if has_model and (_HOPE * self.predicted_gain < lag or self._is_stuck_outside()):
            self.is_on = False
        if not self.is_on or self.spent < self.window:
            return
        pace = self.gained * self.window / self.spent
        self.spent, self.gained = 0, 0.0
        if not is_first:
            pace = max(pace, 0.1 * self.pace)
            self.trend = min(pace / self.pace, 1.0) if self.pace else 0.0
        self.pace = pace
        self.is_on = is_first or not self.prospect(progress) < lag

    def _is_stuck_outside(self) -> bool:
        """Whether the region has shrunk to almost nothing beside the way to feasible points."""
        if not (self.score[VIOLATION] and self.model.is_fitted and self.model.constraints):
            return False
        return float(self.model.violation(np.zeros(1 + self.model.constraints))) > _OUT_OF_REACH
