"""Fits a model to data: Gauss-Newton descents from random points, hops and a DE's population.

One descent has the workers that it can use, and further ones take the rest. Once a minimum is
known, the population, which sees only the sum of squares, gets a share that grows with the budget.
"""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.calibration.basins import BRED, HOP, SAMPLE, Basins
from deserver.algorithms.auto.calibration.descent import ResidualDescent
from deserver.algorithms.auto.calibration.survey import Survey
from deserver.algorithms.auto.repeats import RecentPoints
from deserver.algorithms.auto.schedule import LARGEST_MODELLED
from deserver.algorithms.auto.starting import latin_hypercube
from deserver.algorithms.base import Algorithm, Progress, Task, Trials
from deserver.algorithms.options import Options
from deserver.algorithms.scores import VALUE, best_first, failed
from deserver.algorithms.state import PointTest
from deserver.common.arrays import Bools, Floats, Ints

_ROLE = "role"  # a trait: one of the sources of starts, or of these
_GIVEN, _SURVEY, _FIRST_DESCENT = -1, 3, 4
_DESCENTS = 4
_HEAD_START = 25  # evaluations a variable, before the population has a share
_LEAST_SHARE, _MOST_SHARE = 0.15, 0.7
_FINE_RADIUS = 0.01


class Calibration(Algorithm):
    """What `auto` is when there are observations. `population` is `auto` on the sum of squares.

    Attributes:
        bred, bred_out: The population's results so far, and its trials that are out.
    """

    name = "auto"

    def __init__(
        self,
        options: Options,
        task: Task,
        rng: Generator,
        population: Algorithm,
        recent: RecentPoints,
        generation: int | None,
    ) -> None:
        super().__init__(options, task, rng)
        self.population, self.recent = population, recent
        self.bred = self.bred_out = 0
        self._generation = generation or 1  # the fewest trials in one
        count = _DESCENTS if task.dimension <= LARGEST_MODELLED else 0
        descents = [ResidualDescent(task, recent, rng) for _ in range(count)]
        self.descents = [descent for descent in descents if descent.dimension]
        if self.descents:
            width = descents[0].near.scores.shape[1]
            self.basins, self.survey = Basins(descents[0].model, width), Survey(task, width)

    def starting_size(self, budget: int) -> int:
        return self.task.dimension + 2 if self.descents else self.population.starting_size(budget)

    def breed(self, progress: Progress) -> Trials:
        if not self.descents:
            return self.population.breed(progress)
        self.survey.out = min(self.survey.out, progress.pending)  # some never come back
        self.bred_out = min(self.bred_out, progress.pending)
        parts: list[Trials] = []
        while (count := sum(map(len, parts))) < self._generation:
            parts.append(self._next(progress._replace(pending=progress.pending + count)))
        return Trials.concatenate(parts)

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        on_sum = scores[:, : -self.task.residuals]
        if not self.descents:
            self.population.absorb(trials, on_sum, progress)
            return
        roles = trials.traits.get(_ROLE, np.full(len(trials), _GIVEN))
        kept, good = self.descents[0].model.kept(scores), ~failed(scores)
        for role, descent in enumerate(self.descents, start=_FIRST_DESCENT):
            if count := int(np.count_nonzero(roles == role)):
                descent.absorb(trials.take(roles == role), kept[roles == role])
                descent.review(count, self.basins.record)
        self._take_starts(roles, good, trials.points, kept)
        if (own := roles == _SURVEY).any():
            self.survey.out = max(self.survey.out - int(own.sum()), 0)
            self.survey.results.add(trials.points[own & good], kept[own & good], self.survey.spent)
        if (own := (roles == BRED) | (roles == _GIVEN)).any():
            count = int(np.count_nonzero(roles == BRED))
            self.bred, self.bred_out = self.bred + count, max(self.bred_out - count, 0)
            self.population.absorb(trials.take(own), on_sum[own], self._own_progress(progress))

    def forget(self, is_retracted: PointTest) -> None:
        super().forget(is_retracted)
        for descent in self.descents:
            if descent.is_open and is_retracted(descent.centre[None])[0]:
                descent.is_open = False  # it goes on from the best that is left
                self.basins.given.add(descent.near.points, descent.near.scores, 1)

    def _take_starts(self, roles: Ints, good: Bools, points: Floats, scores: Floats) -> None:
        basins = self.basins
        for source in (SAMPLE, HOP, BRED):
            if (own := (roles == source) & good).any():
                basins.add(source, points[own], scores[own])
        basins.news += [np.count_nonzero(roles == source) for source in (SAMPLE, HOP)]
        if (roles == _GIVEN).any():
            self.recent.add(points[roles == _GIVEN])
        if (own := (roles == _GIVEN) & good).any():
            basins.given.add(points[own], scores[own], 1)

    def _next(self, progress: Progress) -> Trials:
        """The trials that are most wanted now."""
        for descent in self.descents:
            self._close(descent)
        if len(self.survey.results) and not self.survey.out:
            self._refine()
        basins, dimension = self.basins, self.task.dimension
        if (trials := self._surveyed(progress)) is not None:
            return trials
        waited = progress.evaluations - _HEAD_START * dimension
        is_owed = self.bred + self.bred_out < self._share(progress) * waited
        is_owed &= len(basins.ends) > 0 and not self._is_gaining
        if not is_owed and (trials := self._descended(progress)) is not None:
            return trials
        if is_owed or progress.pending > _DESCENTS * (2 * dimension + 8):
            trials = self.population.breed(self._own_progress(progress))
            self.bred_out += len(trials)
            return _as(BRED, trials)
        count = max(basins.missing - progress.pending, 1)
        if basins.source == HOP:
            return _as(HOP, Trials(basins.hop(self.rng, count)))
        anywhere = bool(basins.turn or progress.evaluations > 4 * (dimension + 2))
        return _as(SAMPLE, Trials(latin_hypercube(self.rng, self.task, count, anywhere=anywhere)))

    def _descended(self, progress: Progress) -> Trials | None:
        is_last = progress.budget - progress.evaluations <= 3 + 2 * progress.pending
        for slot, descent in enumerate(self.descents):
            for _ in range(2):
                self._close(descent)
                if not descent.is_on and (start := self.basins.take(is_spare=slot > 0)):
                    descent.begin(*start, self.basins.samples)
                if not (descent.is_on and descent.has_room):
                    break
                if (trials := descent.breed(1, is_last)) is not None:
                    return _as(_FIRST_DESCENT + slot, trials)
            if not any(each.is_on for each in self.descents[slot:]):
                break
        return None

    def _refine(self) -> None:
        """Starts a fine descent from a survey's results, unless a better point was found since."""
        ends, survey, descent = self.basins.ends, self.survey, self.descents[0]
        if len(ends) and np.array_equal(ends.points[0], survey.centre) and not self._is_gaining:
            descent.begin(survey.centre, ends.scores[0], _FINE_RADIUS, survey.results)
            descent.is_fine = True
        survey.results.clear()

    @property
    def _is_gaining(self) -> bool:
        """Whether a descent is bettering the best minimum."""
        record = self.basins.record
        return any(d.is_on and (d.is_fine or d.score[VALUE] < record) for d in self.descents)

    def _close(self, descent: ResidualDescent) -> None:
        """Takes note of the best result of a descent that has ended."""
        if descent.is_on or not descent.is_open:
            return
        descent.is_open = False
        points = np.vstack([descent.centre, descent.near.points])
        scores = np.vstack([descent.score, descent.near.scores])
        best = best_first(scores)[0]
        self.basins.end(points[best], scores[best])
        if self.task.noisy:  # only a population can average its way further down
            own = Progress(self.bred, 2 * self.bred + 100, self.bred_out)
            self.population.absorb(Trials(points), scores[:, : 2 + self.task.constraints], own)

    def _surveyed(self, progress: Progress) -> Trials | None:
        """A survey of the best minimum, if one is due."""
        survey = self.survey
        if self.task.noisy or self.basins.record == np.inf:
            return None
        best = self.basins.ends.points[0]
        if not survey.is_due(best, progress) or self._is_gaining:
            return None
        points = survey.points(best)
        points = points[self.recent.is_new(points) & (points != best).any(axis=1)]
        self.recent.add(points)
        survey.out, survey.spent = len(points), survey.spent + len(points)
        return _as(_SURVEY, Trials(points)) if len(points) else None

    def _share(self, progress: Progress) -> float:
        """The population's."""
        plenty = max(progress.budget / (100 * self.task.dimension), 1.0)
        return _MOST_SHARE if self.task.noisy else min(_LEAST_SHARE * plenty**0.6, _MOST_SHARE)

    def _own_progress(self, progress: Progress) -> Progress:
        """As the population sees it."""
        left = self._share(progress) * (progress.budget - progress.evaluations)
        return Progress(self.bred, self.bred + int(left) + 1, self.bred_out)


def _as(role: int, trials: Trials) -> Trials:
    trials.traits[_ROLE] = np.full(len(trials), role)
    return trials
