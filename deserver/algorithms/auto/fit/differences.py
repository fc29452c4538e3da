"""Central differences at the best minimum. They give its last digits, and its standard errors.

A solver's output is often rough at small steps. Where a set of differences shows that, the next
has the step that balances roughness against curvature: the cube root of noise over slope.
"""

import numpy as np

from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.starts import Start
from deserver.algorithms.auto.fit.pool import ResidualDescents
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import failed
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_STEP, _WIDEST_STEP = 1e-4, 0.1
_STALE = 5 * _STEP
_ROUGH = 2e-3  # noise, beside the change over a step
_SHARE = 0.1  # of the evaluations, before the last ones
_SHORT = np.array([[0.05], [0.13]])  # two more points, which tell noise from curvature
_FINE_RADIUS = 0.01


@declared
class FiniteDifferences(Proposer):
    """One set of differences at a time, from which a fine descent then starts.

    Attributes:
        centre: The point of the latest set.
        step: That of the next set.
        results: What has come of it, until a descent has taken them.
        out, spent: How many points are awaited, and how many all sets have had.
    """

    name = "differences"
    centre: Floats
    step: float
    results: ResultSet
    out: int
    spent: int

    def __init__(self, descents: ResidualDescents) -> None:
        super().__init__(descents.archive)
        self._descents, self._domain = descents, StepDomain(self.task)
        self.centre = np.full(self.task.dimension, np.inf)
        self.results = ResultSet(self.task.dimension, descents.starts.ends.scores.shape[1])
        self.step, self.out, self.spent = _STEP, 0, 0

    def share(self, progress: Progress) -> float:
        """All, if the best minimum is new: when that costs little, or in time for a second set."""
        descents = self._descents
        if self.task.noisy or self.out or descents.best_end == np.inf or descents.is_gaining:
            return 0.0
        if np.abs(descents.starts.ends.points[0] - self.centre).max() <= max(_STALE, self.step / 2):
            return 0.0
        cost, left = 2 * self.task.dimension + 2, progress.budget - progress.evaluations
        is_late = left <= 2 * cost + 2 + 4 * self.archive.workers
        is_widened = self.step > _STEP and self.centre[0] == np.inf
        return float(is_late or is_widened or self.spent + cost <= _SHARE * progress.evaluations)

    def propose(self, count: int, progress: Progress) -> Trials | None:
        self.centre = self._descents.starts.ends.points[0]
        points = self._points(self.centre)
        points = points[self.archive.seen.is_new(points) & (points != self.centre).any(axis=1)]
        self.out, self.spent = len(points), self.spent + len(points)
        return Trials(points) if len(points) else None

    def absorb(self, told: Told, progress: Progress) -> None:
        descents, results = self._descents, self.results
        self.out = min(max(self.out - int(told.own.sum()), 0), progress.pending)
        if (rows := told.own & ~failed(told.scores)).any():
            scores = descents.model.kept(told.scores[rows])
            results.add_newest(told.trials.points[rows], scores, self.spent)
        if self.out or not len(results):
            return
        ends = descents.starts.ends
        is_current = np.array_equal(ends.points[0], self.centre)
        if is_current and (wider := self._suitable_step(ends.scores[0])) > 3 * self.step:
            self.step, self.centre = wider, np.full(self.task.dimension, np.inf)
        elif is_current and not descents.is_gaining:
            radius = max(_FINE_RADIUS, self.step)
            start, fine = Start(self.centre, ends.scores[0], radius), descents.descents[0]
            fine.begin(start, results.points, results.scores)
            fine.is_fine = True
        results.clear()

    def _suitable_step(self, central: Floats) -> float:
        """By how far the short points lie from the parabolas through their longer neighbours."""
        model, seeds = self._descents.residual_model, self._descents.starts.seeds
        offsets = self.results.points - self.centre
        changes, lengths = model.relative(self.results.scores, central)[1], _lengths(offsets)
        is_long, noise = lengths > self.step / 2, 0.0
        for row in np.flatnonzero(~is_long):
            along = offsets @ offsets[row] / lengths[row] ** 2
            line = is_long & (np.abs(along) * lengths[row] > 0.999 * lengths)
            if line.sum() == 2:
                weights = np.linalg.solve([along[line], along[line] ** 2], [1.0, 1.0])
                noise = max(noise, float(np.linalg.norm(changes[row] - weights @ changes[line])))
        change = float(np.median(_lengths(changes[is_long]))) if is_long.any() else np.inf
        if not change:  # the output has too few digits to show such steps
            return min(100 * self.step, _WIDEST_STEP)
        if noise <= _ROUGH * change:
            return self.step
        # Noise makes the slope look steeper than it is, unless it is taken over a long way.
        far = _lengths(model.relative(seeds.scores, central)[1])
        slopes = far / np.maximum(_lengths(seeds.points - self.centre), self.step)
        slope = min(change / self.step, np.median(slopes) if len(slopes) else np.inf)
        return float(min((noise / (slope + 1e-300)) ** (1 / 3), _WIDEST_STEP))

    def _points(self, centre: Floats) -> Floats:
        """One side first, which is enough if the budget ends. At a bound both go inward."""
        around = self._domain
        steps = around.directions() * np.maximum(self.step, around.grid.cell)
        is_blocked = np.abs(centre + steps - 0.5).max(axis=1) > 0.5
        steps[is_blocked] *= -1
        is_blocked = np.abs(centre - steps - 0.5).max(axis=1, keepdims=True) > 0.5
        others = np.where(is_blocked, 2 * steps, -steps)
        short = _SHORT * steps[[0, -1]]
        return around.admit(centre + np.vstack([steps, short, others]))


def _lengths(rows: Floats) -> Floats:
    return np.asarray(np.linalg.norm(rows, axis=1))
