"""The members of a population, and the two ways in: competing for a place, and joining."""

from itertools import pairwise

import numpy as np

from deserver.algorithms.base import Task
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.scores import best_first, better
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Floats, Ints

GONE = -1
"""The slot of a place that no longer exists."""


class Parents:
    """The members that breed together: a whole population, or one group of it.

    Attributes:
        points: n by D, in the unit cube.
        scores: One row each.
        slots: Each one's row in the whole population.
        order: The rows from best to worst.
    """

    __slots__ = ("order", "points", "scores", "slots")

    def __init__(self, points: Floats, scores: Floats, slots: Ints) -> None:
        self.points = points
        self.scores = scores
        self.slots = slots
        self.order = best_first(scores)

    def __len__(self) -> int:
        return len(self.slots)

    def ranks(self) -> Ints:
        """Each row's position in `order`: 0 for the best."""
        return _inverse(self.order)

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
        self.scores = np.empty((0, task.score_width))
        self.places = np.empty(0, dtype=np.int64)  # always ascending
        self.next_place = 0

    def __len__(self) -> int:
        return len(self.places)

    def parents(self) -> Parents:
        """All members, valid until the population changes."""
        return Parents(self.points, self.scores, np.arange(len(self.places)))

    def slots_of(self, places: Ints) -> Ints:
        """Where those places are now, or `GONE`."""
        slots = self.places.searchsorted(places)
        slots[self.places.take(slots, mode="clip") != places] = GONE
        return slots

    def compete(self, places: Ints, points: Floats, scores: Floats, ties_win: bool) -> Outcomes:
        """Lets each trial meet the holder of its place, or the worst member if that is gone.

        Trials for one place meet it in turn, each against the winner so far.
        """
        if places.tobytes() == self.places.tobytes():  # the usual case, one trial for each member
            return self.contest(np.arange(len(places)), points, scores, ties_win, repeats=False)
        slots = self.slots_of(places)
        if not np.count_nonzero(slots == GONE):
            return self.contest(slots, points, scores, ties_win)
        orphans = (slots == GONE).nonzero()[0]
        parts = []
        for start, stop in pairwise(np.unique([0, *orphans, *(orphans + 1), len(slots)])):
            rows = slice(start, stop)
            opponents = best_first(self.scores)[-1:] if slots[start] == GONE else slots[rows]
            parts.append(self.contest(opponents, points[rows], scores[rows], ties_win))
        return Outcomes.concatenate(parts)

    def contest(
        self, slots: Ints, points: Floats, scores: Floats, ties_win: bool, repeats: bool = True
    ) -> Outcomes:
        """As `compete`, by slot. `repeats` says whether a slot may come more than once."""
        if repeats:
            everyone = np.concatenate([self.scores, scores])
            holders = _holders(slots, best_first(everyone))
            members = np.concatenate([self.points, points]).take(holders, 0)
            member_scores = everyone.take(holders, 0)
        else:
            members, member_scores = self.points.take(slots, 0), self.scores.take(slots, 0)
        outcomes = judge(slots, points, scores, members, member_scores, ties_win)
        winners = outcomes["won"].nonzero()[0]
        self.replace(slots[winners], points.take(winners, 0), scores.take(winners, 0))
        return outcomes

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
        """Puts points into slots, whoever holds them. Of several for one slot, the last stays."""
        self.points[slots] = points
        self.scores[slots] = scores

    def forget(self, is_retracted: PointTest) -> None:
        """Makes such members failures, which the next trial for their place replaces."""
        super().forget(is_retracted)
        self.scores[is_retracted(self.points)] = np.inf

    def shrink(self, size: int) -> None:
        """Removes the worst members, with their places, until at most `size` are left."""
        if len(self) > size:
            kept = np.sort(best_first(self.scores)[:size])
            self.points = self.points.take(kept, 0)
            self.scores = self.scores.take(kept, 0)
            self.places = self.places[kept]

    def _without_copies(self, points: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """Drops points that are there already. The twin keeps the better score."""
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


def judge(
    slots: Ints,
    trials: Floats,
    trial_scores: Floats,
    members: Floats,
    member_scores: Floats,
    ties_win: bool,
) -> Outcomes:
    """The outcome of each trial against the member in the same row."""
    return Outcomes(
        slot=slots,
        won=better(trial_scores, member_scores, or_equal=ties_win),
        trial=trials,
        trial_score=trial_scores,
        member=members,
        member_score=member_scores,
    )


def row_keys(points: Floats) -> list[bytes]:
    """One key for each point, equal only for exact copies."""
    rows = np.ascontiguousarray(points).view(f"V{points.shape[1] * points.itemsize}")
    keys: list[bytes] = rows.ravel().tolist()
    return keys


def _inverse(order: Ints) -> Ints:
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _holders(slots: Ints, order: Ints) -> Ints:
    """Whom each trial meets: the best of its slot's member and the earlier trials for that slot.

    `order` sorts the members followed by the trials, and the result indexes the same.
    """
    ranks = _inverse(order)
    by_slot = slots.argsort(kind="stable")
    # A running minimum that starts afresh with each slot, because each is set lower than the last.
    offsets = slots[by_slot] * len(order)
    best_so_far = np.minimum.accumulate(ranks[-len(slots) :][by_slot] - offsets)
    holders = ranks[slots]
    later = by_slot[1:]
    holders[later] = np.minimum(holders[later], best_so_far[:-1] + offsets[1:])
    return order[holders]
