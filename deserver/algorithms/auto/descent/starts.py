"""Where descents start: at the best point that others found, or else in a basin not yet tried."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.distances import clearance

_KEPT = 32
_SAME_END = 1e-4
_WIDEST = 0.2  # a first radius at the best point
_REACH = 0.25  # the same, in distances to the next best points


class Origin(Enum):
    """A kind of start: the best point of other proposers, a random one, or a changed minimum."""

    BEST = auto()
    SEED = auto()
    HOP = auto()


class Start(NamedTuple):
    """An evaluated point, and the first radius of a descent from it."""

    point: Floats
    score: Floats
    radius: float


@declared
class StartPicker:
    """The candidates for a start, and the turns in which their kinds are used.

    Args:
        turns: The kinds in order, each with its first radius; that of BEST follows its neighbours.

    Attributes:
        population_best: The best results that no descent has made.
        seeds: The best unused results among those drawn at random, or added by the user.
        hops: The best unused hops. Two columns that rank them come before their scores.
        tried, ends: Where descents began, and where they ended.
        turn: How many descents have started.
    """

    population_best: ResultSet
    seeds: ResultSet
    hops: ResultSet
    tried: ResultSet
    ends: ResultSet
    turn: int

    def __init__(self, dimension: int, width: int, turns: list[tuple[Origin, float]]) -> None:
        self._turns, self._dimension = turns, dimension
        self.population_best, self.seeds, self.ends = (ResultSet(dimension, width) for _ in "abc")
        self.hops, self.tried = ResultSet(dimension, 2 + width), ResultSet(dimension, 0)
        self.turn = 0

    @property
    def origin(self) -> Origin:
        """The kind whose turn it is."""
        return self._turns[self.turn % len(self._turns)][0]

    @property
    def has_record(self) -> bool:
        """Whether the population's best beats the end of every descent."""
        best = self.population_best.scores[:1]
        return len(best) > 0 and bool(better(best, self.ends.scores[:1, None]).all())

    def add(self, points: Floats, scores: Floats) -> bool:
        """Takes results that no descent has made, and says whether one beats all before it."""
        before = self.population_best.scores[:1]
        self.population_best.add_best(points, scores, self._dimension + 2)
        return bool(better(self.population_best.scores[0], before).all()) and self.has_record

    def end(self, point: Floats, score: Floats) -> bool:
        """Takes the end of a descent, and says whether it is a new place that beats the others."""
        is_new = clearance(point[None], self.ends.points)[0] > _SAME_END
        is_best = better(score, self.ends.scores[:1]).all()
        self.ends.add_best(point[None], score[None], _KEPT if len(score) < 256 else 2)
        return bool(is_new and is_best)

    def take_record(self) -> Start | None:
        """The population's best point, if it holds the record and is untried."""
        return self._take_best(elsewhere=False) if self.has_record else None

    def take(self) -> Start | None:
        """The start whose turn it is, or else one of another kind, if any is left."""
        origin, radius = self._turns[self.turn % len(self._turns)]
        if origin is Origin.HOP and len(self.hops):
            point, score = self.hops.pop()
            return self._taken(Start(point, score[2:], radius))
        self.seeds.keep(clearance(self.seeds.points, self.tried.points) > 0)
        # The population's best mostly leads to the same basin again, so it waits for its turn.
        if (origin is Origin.BEST or not len(self.seeds)) and (start := self._take_best(True)):
            return start
        radius = next(radius for origin, radius in self._turns if origin is Origin.SEED)
        return self._taken(Start(*self.seeds.pop(), radius)) if len(self.seeds) else None

    def _take_best(self, elsewhere: bool) -> Start | None:
        points, scores = self.population_best.points, self.population_best.scores
        if not len(points) or clearance(points[:1], self.tried.points)[0] == 0:
            return None
        gaps = clearance(points[1:], points[:1])
        spread = float(np.median(gaps)) if len(gaps) else 1.0
        if elsewhere and clearance(points[:1], self.ends.points)[0] <= spread:
            return None
        return self._taken(Start(points[0], scores[0], min(max(_REACH * spread, 1e-12), _WIDEST)))

    def _taken(self, start: Start) -> Start:
        self.tried.add_newest(start.point[None], np.empty((1, 0)), 2 * _KEPT)
        self.turn += 1
        return start


def least_feasible(scores: Floats) -> float:
    """The least value among the feasible scores; inf if there is none."""
    return float(scores[scores[:, VIOLATION] == 0, VALUE].min(initial=np.inf))
