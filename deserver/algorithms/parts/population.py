"""The members of a population, and the two ways in: competing for a place, and joining."""

from functools import cached_property

import numpy as np

from deserver._arrays import Floats, Ints
from deserver.algorithms.base import Task
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.scores import best_first, better, failed, gain
from deserver.algorithms.state import Stateful

GONE = -1
"""The slot of a place that no longer exists."""


class Parents:
    """The members that breed together: a whole population, or one group of it.

    Attributes:
        points: n by D, in the unit cube.
        scores: One row each; `order` and `rank` say how they compare.
        slots: Each one's row in the whole population.
    """

    def __init__(self, points: Floats, scores: Floats, slots: Ints) -> None:
        self.points = points
        self.scores = scores
        self.slots = slots

    def __len__(self) -> int:
        return len(self.slots)

    @cached_property
    def order(self) -> Ints:
        """The rows from best to worst."""
        return best_first(self.scores)

    @cached_property
    def rank(self) -> Ints:
        """Each row's position in `order`: 0 for the best."""
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank))
        return rank

    def take(self, rows: Ints) -> "Parents":
        """A group of these parents."""
        return Parents(self.points.take(rows, 0), self.scores.take(rows, 0), self.slots[rows])


class Population(Stateful):
    """Points with their scores.

    A member's row, its *slot*, changes when others are removed. Its *place* is a number that
    stays, and passes to whoever replaces it, so that a late trial can find its opponent.
    """

    def __init__(self, task: Task) -> None:
        self.points = np.empty((0, task.dimension))
        self.scores = np.empty((0, 2 + task.constraints))
        self.places = np.empty(0, dtype=np.int64)  # always ascending
        self.next_place = 0

    def __len__(self) -> int:
        return len(self.places)

    def parents(self) -> Parents:
        """All members, valid until the population changes."""
        return Parents(self.points, self.scores, np.arange(len(self)))

    def slots_of(self, places: Ints) -> Ints:
        """Where those places are now, or `GONE`."""
        if self.next_place == len(self):  # none was ever removed
            return places
        slots = self.places.searchsorted(places)
        slots[self.places.take(slots, mode="clip") != places] = GONE
        return slots

    def compete(self, slots: Ints, points: Floats, scores: Floats, ties_win: bool) -> Outcomes:
        """Lets each trial meet the holder of its slot, or the worst member if that is `GONE`.

        Trials for one slot meet it in turn, each against the winner so far.
        """
        if slots[0] != GONE and (slots[1:] > slots[:-1]).all():
            return self._contest(slots, points, scores, ties_win)
        rounds = _rounds(slots)
        parts = []
        for rows in rounds:
            opponents = best_first(self.scores)[-1:] if slots[rows[0]] == GONE else slots[rows]
            parts.append(
                self._contest(opponents, points.take(rows, 0), scores.take(rows, 0), ties_win)
            )
        return Outcomes.concatenate(parts).take(np.concatenate(rounds).argsort())

    def join(self, points: Floats, scores: Floats, size: int) -> None:
        """Fills free places up to `size`; the other points challenge the worst members."""
        points, scores = self._without_copies(points, scores)
        free = max(size - len(self), 0)
        if free:
            self.append(points[:free], scores[:free])
        if len(points) > free:
            count = len(self)
            order = best_first(np.concatenate([self.scores, scores[free:]]))
            kept, dropped = order[:count], order[count:]
            entering = np.sort(kept[kept >= count]) - count + free
            self.replace(dropped[dropped < count], points[entering], scores[entering])

    def append(self, points: Floats, scores: Floats) -> None:
        """Gives each point a new place."""
        self.points = np.concatenate([self.points, points])
        self.scores = np.concatenate([self.scores, scores])
        self.places = np.concatenate([self.places, self.next_place + np.arange(len(points))])
        self.next_place += len(points)

    def replace(self, slots: Ints, points: Floats, scores: Floats) -> None:
        """Puts points into slots, whoever holds them."""
        self.points[slots] = points
        self.scores[slots] = scores

    def shrink(self, size: int) -> None:
        """Removes the worst members, with their places, until at most `size` are left."""
        if len(self) > size:
            kept = np.sort(best_first(self.scores)[:size])
            self.points = self.points.take(kept, 0)
            self.scores = self.scores.take(kept, 0)
            self.places = self.places[kept]

    def _contest(self, slots: Ints, points: Floats, scores: Floats, ties_win: bool) -> Outcomes:
        outcomes = self._judge(slots, points, scores, ties_win)
        winners = outcomes["won"].nonzero()[0]
        self.replace(slots[winners], points.take(winners, 0), scores.take(winners, 0))
        return outcomes

    def _judge(self, slots: Ints, points: Floats, scores: Floats, ties_win: bool) -> Outcomes:
        held = self.scores.take(slots, 0)
        won = better(scores, held, or_equal=ties_win)
        winners = won.nonzero()[0]
        losers = points.copy()
        losers[winners] = self.points.take(slots[winners], 0)
        loser_scores = np.where(won[:, None], held, scores)
        return Outcomes(
            slot=slots,
            won=won,
            gain=gain(scores, held),
            loser=losers,
            loser_score=loser_scores,
            failure=failed(loser_scores),  # if either side failed, the loser did
        )

    def _without_copies(self, points: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Drops points that are there already. One that scores better than its twin lends it that."""
        count = len(self)
        seen: dict[bytes, int] = {}
        keys = row_keys(np.concatenate([self.points, points]))
        twins = np.array([seen.setdefault(key, row) for row, key in enumerate(keys)])[count:]
        fresh = twins == np.arange(count, len(keys))
        if fresh.all():
            return points, scores
        everyone = np.concatenate([self.scores, scores])
        for twin, score in zip(twins[~fresh], scores[~fresh], strict=True):
            if better(score, everyone[twin]):
                everyone[twin] = score
        self.scores = everyone[:count]
        return points[fresh], everyone[count:][fresh]


def row_keys(points: Floats) -> list[bytes]:
    """One key for each point, equal only for exact copies."""
    rows = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}")
    keys: list[bytes] = rows.ravel().tolist()
    return keys


def _rounds(slots: Ints) -> list[Ints]:
    """The rows, split so that no slot comes twice in a round. Each `GONE` is a round of its own."""
    rounds = []
    waiting = (slots != GONE).nonzero()[0]
    first = np.empty(slots.max() + 1, dtype=np.int64)
    while len(waiting):
        wanted = slots[waiting]
        first[wanted[::-1]] = waiting[::-1]  # of repeated indices, the last assignment stays
        now = first[wanted] == waiting
        rounds.append(waiting[now])
        waiting = waiting[~now]
    return rounds + list((slots == GONE).nonzero()[0][:, None])
