"""The local search: one descent after another, each with the share of trials that it earns."""

import math

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.grid import Grid
from deserver.algorithms.auto.repeats import RecentPoints
from deserver.algorithms.auto.trust.descent import Descent
from deserver.algorithms.auto.trust.model import LocalModel
from deserver.algorithms.auto.trust.spikes import CHECK, SpikeCheck
from deserver.algorithms.auto.trust.starts import Starts
from deserver.algorithms.base import JOIN, Progress, Trials
from deserver.algorithms.scores import VALUE, VIOLATION, better, failed
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Bools, Floats

LOCAL = -3
"""The target of a descent's trial."""

_MOST, _USUAL, _USUAL_CONSTRAINED = 0.9, 0.2, 0.85  # shares of the trials
_LONGEST_WAIT, _FINISH = 0.5, 0.1  # shares of the budget
_HEAD_START = 20  # evaluations a variable
_WORTHWHILE = 0.01  # a prospect, as a share of the lead
_HORIZON = 3.0  # reviews, for a pace that falls fast; ten times as many for a steady one
_HOPE = 10  # steps, in which a restart must promise to catch up
_DEMOTION, _LEAST_STANDING = 0.6, 0.1
_SCARCE, _PLENTY = 50, 300  # evaluations a variable


class LocalSearch(Stateful):
    """It sees all of the population's results. The population goes its own way.

    Attributes:
        credit: How many trials it is owed.
        standing: From 0 to 1. It falls when a descent is overtaken, or ends in vain.
        is_open: Whether the descent's end is yet to be put among the `starts`.
        spent: The descent's results since its last review.
        pace, trend: What it gained between its last two reviews, and that over the gain before.
    """

    def __init__(self, model: LocalModel, recent: RecentPoints, rng: Generator) -> None:
        self._task = task = model.task
        self.descent = descent = Descent(model, recent, rng)
        width, size = descent.near.scores.shape[1], model.size(descent.dimension)
        self.starts = Starts(task.dimension, width, max(size, 1))
        self.spikes = SpikeCheck(Grid(task))
        self._window = 2 * descent.dimension + 4  # results from one review to the next
        self.credit, self.standing = 0.0, 1.0
        self.is_open = False
        self.spent, self.pace, self.trend = 0, math.inf, 1.0

    def breed(self, progress: Progress) -> Trials | None:
        """A few trials, when it is its turn."""
        descent, share = self.descent, self._share(progress)
        out = len(descent.pending)
        if not share or self.credit + share * progress.pending < out or out > self._window + 4:
            return None
        # One at a time makes the most of each result. More at once suit a larger budget.
        plenty = progress.budget / self._task.dimension
        count = 1 + (plenty > _SCARCE) + descent.dimension // (3 if plenty > _PLENTY else 12)
        left = progress.budget - progress.evaluations - progress.pending
        for _ in range(2):
            if not descent.is_on and not self._begin():
                break
            if (trials := self.spikes.trial(descent)) is not None:
                return trials
            if (trials := descent.breed(count, left <= count + 2 + out // 2)) is not None:
                trials.target[:] = LOCAL
                return trials
        return None

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> Floats | None:
        """Takes trials of every kind. Returns a point whose value has proved false, if any."""
        own, checks = trials.target == LOCAL, trials.target == CHECK
        scores, count = self.descent.model.kept(scores), int(np.count_nonzero(own))
        self.credit += self._share(progress) * len(trials) - count
        self.credit = min(self.credit, 4.0 * self._window)
        if count:
            self.descent.absorb(trials.take(own), scores[own])
            self._review(count, progress)
        if (others := ~(own | checks | failed(scores))).any():
            self._meet(trials.points[others], scores[others], trials.target[others] == JOIN)
        return self.spikes.refuted(trials.take(checks), scores[checks]) if checks.any() else None

    def forget(self, is_retracted: PointTest) -> None:
        descent = self.descent
        was_false = self.is_open and is_retracted(descent.centre[None])[0]
        super().forget(is_retracted)
        self.starts.tried.clear()  # a false value may have cut those descents short
        if was_false:
            self.is_open = False
            self.starts.add(descent.near.points, descent.near.scores, np.zeros(0, np.bool_))

    def _meet(self, points: Floats, scores: Floats, are_seeds: Bools) -> None:
        """Takes the population's results, and follows one that overtakes the descent."""
        descent, is_record = self.descent, self.starts.add(points, scores, are_seeds)
        if not descent.is_on:
            return
        score = self.starts.rivals.scores[0]
        if is_record and better(score, descent.score) and descent.prefers(score):
            self._demote()
            descent.is_on = self.is_open = False
        else:
            descent.notice(points, scores)

    def _begin(self) -> bool:
        if self.is_open:
            score = self.descent.score
            is_record = self.starts.end(self.descent.centre, score)
            # A population seldom gets along constraints, so there it is enough to beat that.
            is_ahead = self._task.constraints and better(score, self.starts.rivals.scores[0])
            if not (is_record or is_ahead):
                self._demote()
        start = self.starts.take()
        self.is_open = start is not None
        if start is None:
            self.credit = -float(self._window) * self.standing / 4
        else:
            self.descent.begin(*start, self.starts.rivals)
            self.spent, self.pace, self.trend = 0, math.inf, 1.0
        return self.is_open

    def _demote(self) -> None:
        self.standing = max(self.standing * _DEMOTION, _LEAST_STANDING)

    def _review(self, count: int, progress: Progress) -> None:
        """Ends a descent that has converged, or will not catch up."""
        descent = self.descent
        self.spent += count
        has_model = self.pace < math.inf or self.spent > descent.dimension + 3
        if has_model and len(self.starts.ends) and _HOPE * descent.promise < -self._lead:
            descent.is_on = False  # a worse basin is not worth finishing
        if not descent.is_on or self.spent < self._window:
            return
        pace, is_first = descent.gained * self._window / self.spent, self.pace == math.inf
        self.spent, descent.gained = 0, 0.0
        if not is_first:
            pace = max(pace, 0.1 * self.pace)
            self.trend = min(pace / self.pace, 1.0) if self.pace else 0.0
        self.pace = pace
        if self._lead > 1e-6 * abs(float(descent.score[VALUE])) and not descent.score[VIOLATION]:
            self.standing = min(2 * self.standing, 1.0)
        if not is_first and self._prospect(progress) < -self._lead:
            descent.is_on = False

    @property
    def _lead(self) -> float:
        """By how much the descent's value beats every other that is feasible."""
        return self.starts.best_value - float(self.descent.score[VALUE])

    def _prospect(self, progress: Progress) -> float:
        """What the descent may yet gain, if its pace follows its trend."""
        reviews = (progress.budget - progress.evaluations + 1) / self._window
        return self.pace * min(reviews, _HORIZON / (1.1 - self.trend))

    def _share(self, progress: Progress) -> float:
        """Of the trials: most while a descent leads and still gains, and at the very end."""
        descent, dimension, budget = self.descent, self._task.dimension, progress.budget
        if not self._may_start(progress):
            return 0.0
        usual = _USUAL_CONSTRAINED if self._task.constraints else _USUAL
        usual *= self.standing * min(1.0, 100 * dimension / budget) ** 0.7
        if budget - progress.evaluations < min(_FINISH * budget, 30 * dimension):
            earns = descent.is_on or self.starts.has_record
        elif not descent.is_on or self.pace == math.inf:
            earns = self.standing == 1 and not len(self.starts.ends)
        elif (lead := self._lead) == math.inf:
            earns = descent.score[VIOLATION] > 0 or self.trend > 0.1
        else:
            earns = lead >= 0 and self._prospect(progress) > _WORTHWHILE * lead
        return _MOST if earns else usual

    def _may_start(self, progress: Progress) -> bool:
        """The population has a head start, unless constraints or failures hold it back."""
        found, dimension = len(self.starts.rivals), self._task.dimension
        if not found or not self.descent.dimension:
            return False
        if self._task.constraints or 2 * found < min(progress.evaluations, dimension + 2):
            return True
        head_start = _HEAD_START * (dimension + 3) + progress.budget / 50
        return progress.evaluations >= min(head_start, _LONGEST_WAIT * progress.budget)
