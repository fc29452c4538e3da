"""Where descents have ended, and where the next ones start."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.calibration.model import ResidualModel
from deserver.algorithms.auto.members import Elite
from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats

SAMPLE, HOP, BRED = range(3)
"""Sources of starts: a random point, a change of the best minimum, and the population."""

_TURNS = (SAMPLE, HOP, HOP, SAMPLE, HOP, BRED)
_WIDE, _NARROW = 0.15, 0.03  # first radii
_FAR_WORSE = 1e3


class Basins(Stateful):
    """A hop redraws a few variables of the best minimum.

    A part of a model that explains nothing, such as a peak in the wrong place, can move without
    changing the sum of squares much. So hops are ranked by their residuals instead: by how nearly
    their change points against what the best fit leaves unexplained.

    Attributes:
        ends: The best points of descents that are over.
        samples, given, bred: The best unused results: random, the user's and the population's.
        hops: The best unused hops. Their scores follow two columns that rank them.
        news: For samples and for hops, how many came since one was last used.
        turn: How many descents have started.
    """

    def __init__(self, model: ResidualModel, width: int) -> None:
        self.model, self._dimension = model, model.task.dimension
        self.ends, self.samples, self.given, self.bred = (
            Elite(self._dimension, width) for _ in range(4)
        )
        self.hops = Elite(self._dimension, 2 + width)
        self.news = np.zeros(2, dtype=np.int64)
        self.turn = 0

    @property
    def record(self) -> float:
        """The least sum of squares of a feasible end."""
        return float(
            self.ends.scores[self.ends.scores[:, VIOLATION] == 0, VALUE].min(initial=np.inf)
        )

    @property
    def source(self) -> int:
        """Of the next start."""
        source = _TURNS[self.turn % len(_TURNS)]
        return source if len(self.ends) and (source != BRED or len(self.bred)) else SAMPLE

    @property
    def missing(self) -> int:
        """How many more results of `source` should be seen before the best one is used."""
        source, wanted = self.source, (self._dimension + 2, 2 * self._dimension)
        return 0 if source == BRED else wanted[source] - int(self.news[source])

    def hop(self, rng: Generator, count: int) -> Floats:
        shape = count, self._dimension
        redrawn = rng.random(shape).argsort(axis=1) < rng.geometric(0.5, (count, 1))
        return np.where(redrawn, rng.random(shape), self.ends.points[0])

    def add(self, source: int, points: Floats, scores: Floats) -> None:
        """Takes successful results."""
        if source == BRED:
            self.bred.add(points, scores, 1)
        elif source == SAMPLE:
            self.samples.add(points, scores, self._dimension + 8)
        elif len(self.ends):
            best = self.ends.scores[0]
            left, changes = self.model.relative(scores, best)
            cosines = changes @ left / (np.linalg.norm(changes, axis=1) + 1e-150)
            cosines *= scores[:, VALUE] / _FAR_WORSE < best[VALUE]
            self.hops.add(points, np.column_stack([scores[:, VIOLATION], cosines, scores]), 3)

    def end(self, point: Floats, score: Floats) -> None:
        if score[VALUE] < 0.99 * self.record:
            self.hops.clear()
        self.ends.add(point[None], score[None], 2)

    def take(self, is_spare: bool) -> tuple[Floats, Floats, float] | None:
        """A start, its score and a radius; None if more of `source` must be seen first.

        Workers that would otherwise be spare take the next best sample at once.
        """
        if len(self.given) and self.news[SAMPLE] > 0:
            return *_taken(self.given), _WIDE
        if len(self.bred) and len(self.ends) and better(self.bred.scores[0], self.ends.scores[0]):
            return *_taken(self.bred), _NARROW
        source = self.source
        choices = (self.samples, self.hops, self.bred)[source]
        if not len(choices) or (self.missing > 1 and not (is_spare and source == SAMPLE)):
            return None
        self.turn += 1
        if source != BRED:
            self.news[source] = 0
        point, score = _taken(choices)
        return point, score[2 if source == HOP else 0 :], _WIDE if source == SAMPLE else _NARROW


def _taken(choices: Elite) -> tuple[Floats, Floats]:
    best = choices.points[0], choices.scores[0]
    choices.points, choices.scores = choices.points[1:], choices.scores[1:]
    return best
