"""Trials far apart, for a noisy value that one quadratic explains over the whole box.

Near a minimum, noise hides every slope. Where a quadratic fits to within the noise, points near
the bounds place its minimum far more exactly. `estimate()` then finds that minimum.
"""

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.rbf import fill_gaps
from deserver.models.scaling import ratio

MOST_VARIABLES = 20
"""Past this the archive holds too few results to test a quadratic."""

_SHARE = 0.9
_REPEATS = 6  # of one point, to measure the noise
_SPARE = 8  # results beyond the quadratic's terms, to measure its misfit
_TOLERATED = 2.0  # a misfit, in deviations of the noise
_OUTWARD = 0.25  # both parameters of the beta distribution of a coordinate; 1 would be uniform


@declared
class ResponseSurface(Proposer):
    """Repeats of one good point, and then wide trials while a test finds no lack of fit.

    Attributes:
        repeated, repeats: That point as a row, once it is chosen, and the values there.
        fits: Whether the latest test found no lack of fit.
        next_test: The count of results at which the test is made again.
    """

    name = "response surface"
    repeated: Floats
    repeats: Floats
    fits: bool
    next_test: int

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.repeated, self.repeats = np.empty((0, self.task.dimension)), np.empty(0)
        self._least = (self.task.dimension + 1) * (self.task.dimension + 2) // 2 + _SPARE
        self.fits, self.next_test = False, 0

    def share(self, progress: Progress) -> float:
        is_worth = progress.budget > 2 * self._least and len(self.archive.results) >= self._least
        return _SHARE if is_worth and (self.fits or not len(self.repeated)) else 0.0

    def propose(self, count: int, progress: Progress) -> Trials | None:
        if len(self.repeated):
            return Trials(self.rng.beta(_OUTWARD, _OUTWARD, (count, self.task.dimension)))
        self.repeated = self.archive.ranked()[0][:1]
        points = self.repeated.repeat(_REPEATS, axis=0)
        return Trials(points, is_repeat=np.ones(len(points), dtype=np.bool_))

    def absorb(self, told: Told, progress: Progress) -> None:
        if "is_repeat" in told.trials.traits:
            rows = told.trials["is_repeat"] & np.isfinite(told.scores[:, VALUE])
            self.repeats = np.append(self.repeats, told.scores[rows, VALUE])
        if len(self.repeats) >= _REPEATS - 1 and self.archive.told >= self.next_test:
            self.fits, self.next_test = (
                self._has_no_lack_of_fit(),
                int(1.05 * self.archive.told) + 1,
            )

    def _has_no_lack_of_fit(self) -> bool:
        results = self.archive.results
        noise = np.ptp(self.repeats / 4, keepdims=True) / 2.5  # the deviation, for about 6 draws
        values = fill_gaps(results.points, results.scores)[:, VALUE]
        values = ratio(values / 4 - self.repeats[0] / 4, noise)
        factors = np.column_stack([np.ones(len(results)), 2 * results.points - 1])
        first, second = np.triu_indices(factors.shape[1])
        terms = factors[:, first] * factors[:, second]
        misses = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
        is_close = misses @ misses < _TOLERATED**2 * (len(values) - len(first))
        # A flat fit says nothing about where a narrow minimum may be.
        return bool(is_close and values.std() > 2 * _TOLERATED and not len(self.archive.failures))
