"""Quadratic models of the value and of each constraint around a centre."""

import numpy as np

from deserver.algorithms.auto.descent.equalities import limits_of
from deserver.algorithms.base import Task
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.local_quadratic import LocalQuadratic
from deserver.models.rbf import fill_gaps
from deserver.models.scaling import median_size, ratio
from deserver.models.warping import log_slopes, warp_around

_LOG_SCALES = np.array([1e6, 1.0, 0.03, 1e-3])[:, None]  # in medians; the first changes nothing
_EVIDENCE = np.array([0.0, 2.0, 3.0, 3.0])[:, None]  # the log-likelihood that each must gain
_MOST_CURVATURES = 200_000  # numbers; the constraints beyond them get linear models


@declared
class ScalarModel:
    """A quadratic for each quantity: the value and the constraints, each through a rising function.

    They are 0 at the centre, and change by about 1 among the points. Offsets are in radii.
    A model of another kind overrides `size`, `kept` and `fit`.

    Attributes:
        gradients, hessians: Of the quantities. The last constraints may have no Hessian.
        low, high: The limits of the constraints' quantities.
        steepness: How fast each of those changes; at least enough to meet it in 1,000 radii.
        central: Half the value and half the constraints at the centre.
        log_scales, units: A quantity is the warped number in this unit.
    """

    gradients: Floats
    hessians: Floats
    low: Floats
    high: Floats
    steepness: Floats
    central: Floats
    log_scales: Floats
    units: Floats

    def __init__(self, task: Task) -> None:
        self.task = task
        self.clear()

    def clear(self) -> None:
        self.gradients = np.empty((0, 0))
        self.hessians = np.empty((0, 0, 0))
        self.low = self.high = self.steepness = np.empty(0)
        self.central = self.log_scales = self.units = np.empty(0)

    @property
    def is_fitted(self) -> bool:
        return len(self.gradients) > 0

    @property
    def constraints(self) -> int:
        """How many constraints it models."""
        return self.task.constraints

    def size(self, dimension: int) -> int:
        """How many of the nearest points it is fitted to."""
        return min((dimension + 1) * (dimension + 2) // 2 + 4, 6 * dimension, 2 * dimension + 80)

    def kept(self, scores: Floats) -> Floats:
        """What it needs of n scores. The other methods get scores in this form."""
        return scores[:, : 2 + self.constraints]

    def completed(self, points: Floats, scores: Floats) -> Floats:
        """The scores, with what was not measured predicted from the rows that have it."""
        return np.hstack([scores[:, :VALUE], fill_gaps(points, scores[:, VALUE:])])

    def fit(
        self, offsets: Floats, scores: Floats, central: Floats, carry: Floats
    ) -> LocalQuadratic:
        """Fits to the scores at n offsets from the centre, whose own score is `central`.

        `carry` turns an offset into one of the fit before, whose curvatures are kept as far as
        they still explain the scores. Each quantity gets its likeliest warping.
        """
        regression, dimension = LocalQuadratic(offsets), offsets.shape[1]
        self.central = central[VALUE : VALUE + 1 + self.constraints] / 2
        raw, middle = self._raw(scores), self._raw(central)
        log_scales = np.minimum(median_size(raw), 1e300) * _LOG_SCALES
        log_scales[-1, 1:] = 1.0  # a `Limit` comes divided by its bound, so this is a log ratio
        columns = warp_around(raw[:, None], middle, log_scales)  # by point, warping and quantity
        units = median_size(columns)
        columns = ratio(columns, units)

        curved = min(len(middle), max(_MOST_CURVATURES // dimension**2, 1))
        former, shares = np.zeros((curved, dimension, dimension)), np.zeros(log_scales.shape)
        if self.is_fitted:
            former, bends = carry @ self.hessians @ carry.T, np.zeros(raw.shape)
            bends[:, :curved] = _bends(offsets, former)
            weighted = regression.precision @ bends
            explained = (weighted[:, None] * columns).sum(axis=0)
            shares = ratio(explained, np.abs((weighted * bends).sum(axis=0)) + 1e-30)
            shares = np.minimum(np.maximum(shares, 0), ratio(self.units, units))
            columns -= shares * bends[:, None]

        misfits = np.abs((columns * np.tensordot(regression.precision, columns, 1)).sum(axis=0))
        stretch = log_slopes(raw[:, None], log_scales).mean(axis=0)
        stretch -= log_slopes(middle, log_scales) + np.log(units)
        costs = max(regression.freedom - 1, 0) * (np.log(misfits + 1e-20) / 2 - stretch)
        best = (costs + _EVIDENCE).argmin(axis=0), np.arange(len(middle))

        self.log_scales, self.units, columns = log_scales[best], units[best], columns[:, *best]
        self.gradients = regression.slopes(columns)
        self.hessians = regression.hessians(columns[:, :curved])
        self.hessians += former * shares[best][:curved, None, None]
        if self.constraints:
            self._set_limits(limits_of(np.vstack([middle, raw])[:, 1:]))
        return regression

    def quantities(self, scores: Floats) -> Floats:
        """What it would predict for these scores, if it were exact."""
        middle = np.concatenate([[0.0], self.central[1:]])
        return ratio(warp_around(self._raw(scores), middle, self.log_scales), self.units)

    def __call__(self, offsets: Floats) -> Floats:
        """A row of predicted quantities for each offset."""
        predicted = offsets @ self.gradients.T
        predicted[:, : len(self.hessians)] += _bends(offsets, self.hessians)
        return predicted

    def tangents(self, offset: Floats) -> tuple[Floats, Floats]:
        """The quantities at one offset, and their gradients there."""
        gradients = self.gradients.copy()
        gradients[: len(self.hessians)] += self.hessians @ offset
        return (gradients + self.gradients) @ offset / 2, gradients

    def hessian(self, multipliers: Floats) -> Floats:
        """The Hessian of the Lagrangian."""
        factors = np.concatenate([[1.0], multipliers])[: len(self.hessians)]
        hessian: Floats = factors @ self.hessians.reshape(len(factors), -1)
        return hessian.reshape(self.hessians.shape[1:])

    def violation(self, quantities: Floats) -> Floats:
        """About how many radii each row of quantities is from meeting the constraints."""
        limited = quantities[..., 1:]
        excess = np.maximum(np.maximum(limited - self.high, self.low - limited), 0)
        violation: Floats = np.sqrt(((excess / self.steepness) ** 2).sum(axis=-1))
        return violation

    def _set_limits(self, limits: Floats) -> None:
        finite = ratio(warp_around(limits, self.central[1:], self.log_scales[1:]), self.units[1:])
        self.low, self.high = np.where(np.isinf(limits), limits, finite)
        excess = np.maximum(np.maximum(-self.high, self.low), 1e-9)
        self.steepness = np.maximum(np.linalg.norm(self.gradients[1:], axis=1), excess / 1000)

    def _raw(self, scores: Floats) -> Floats:
        """The value less the centre's, and the constraints; halved, so that nothing overflows."""
        raw = scores[..., VALUE : VALUE + len(self.central)] / 2
        raw[..., 0] -= self.central[0]
        return raw


def _bends(offsets: Floats, hessians: Floats) -> Floats:
    """The quadratic term at each offset, with a column for each Hessian."""
    bends: Floats = np.einsum("kij,ij->ik", offsets @ hessians, offsets) / 2
    return bends
