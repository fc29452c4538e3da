"""Quadratic models of the value and of each constraint around a centre."""

import numpy as np

from deserver.algorithms.auto.memory import folded
from deserver.algorithms.auto.trust import warping
from deserver.algorithms.auto.trust.equalities import limits_of
from deserver.algorithms.auto.trust.regression import Regression
from deserver.algorithms.auto.trust.warping import ratio, typical, warped
from deserver.algorithms.base import Task
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats

_MOST_CONSTRAINTS = 200
_MOST_CURVATURES = 200_000  # numbers; the constraints beyond them get linear models


class LocalModel(Stateful):
    """Its quantities are the value and then each constraint, each through a rising function.

    They are 0 at the centre, and change by about 1 among the points. Offsets are in radii.
    A model of another kind overrides `size`, `kept` and `fit`.

    Attributes:
        gradients, hessians: Of the quantities. The last constraints may have no Hessian.
        low, high: The limits of the constraints' quantities.
        steepness: How fast each of those changes; at least enough to meet it in 1,000 radii.
        central: Half the value and half the constraints at the centre.
        knees, units: A quantity is the `warped` number in this unit.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        self.clear()

    def clear(self) -> None:
        self.gradients = np.empty((0, 0))
        self.hessians = np.empty((0, 0, 0))
        self.low = self.high = self.steepness = np.empty(0)
        self.central = self.knees = self.units = np.empty(0)

    @property
    def is_fitted(self) -> bool:
        return len(self.gradients) > 0

    @property
    def constraints(self) -> int:
        """How many constraints it models."""
        return min(self.task.constraints, _MOST_CONSTRAINTS)

    def size(self, dimension: int) -> int:
        """How many of the nearest points it is fitted to."""
        return min((dimension + 1) * (dimension + 2) // 2 + 4, 6 * dimension, 2 * dimension + 80)

    def kept(self, scores: Floats) -> Floats:
        """What it needs of n scores. The other methods get scores in this form."""
        return folded(self.task, scores, _MOST_CONSTRAINTS)

    def fit(self, offsets: Floats, scores: Floats, central: Floats, carry: Floats) -> Regression:
        """Fits to the scores at n offsets from the centre, whose own score is `central`.

        `carry` turns an offset into one of the fit before, whose curvatures are kept as far as
        they still explain the scores. Each quantity gets its likeliest warping.
        """
        regression, dimension = Regression(offsets), offsets.shape[1]
        self.central = central[VALUE : VALUE + 1 + self.constraints] / 2
        raw, middle = self._raw(scores), self._raw(central)
        knees = warping.knees_for(raw)
        columns = warped(raw[:, None], middle, knees)  # by point, warping and quantity
        units = typical(columns)
        columns = ratio(columns, units)

        curved = min(len(middle), max(_MOST_CURVATURES // dimension**2, 1))
        former, shares = np.zeros((curved, dimension, dimension)), np.zeros(knees.shape)
        if self.is_fitted:
            former, bends = carry @ self.hessians @ carry.T, np.zeros(raw.shape)
            bends[:, :curved] = _bends(offsets, former)
            weighted = regression.precision @ bends
            explained = (weighted[:, None] * columns).sum(axis=0)
            shares = ratio(explained, np.abs((weighted * bends).sum(axis=0)) + 1e-30)
            shares = np.minimum(np.maximum(shares, 0), ratio(self.units, units))
            columns -= shares * bends[:, None]

        misfits = np.abs((columns * np.tensordot(regression.precision, columns, 1)).sum(axis=0))
        stretch = warping.log_slopes(raw[:, None], knees).mean(axis=0)
        stretch -= warping.log_slopes(middle, knees) + np.log(units)
        costs = max(regression.freedom - 1, 0) * (np.log(misfits + 1e-20) / 2 - stretch)
        best = (costs + warping.EVIDENCE).argmin(axis=0), np.arange(len(middle))

        self.knees, self.units, columns = knees[best], units[best], columns[:, *best]
        self.gradients = regression.slopes(columns)
        self.hessians = regression.hessians(columns[:, :curved])
        self.hessians += former * shares[best][:curved, None, None]
        if self.constraints:
            self._set_limits(limits_of(np.vstack([middle, raw])[:, 1:]))
        return regression

    def quantities(self, scores: Floats) -> Floats:
        """What it would predict for these scores, if it were exact."""
        middle = np.concatenate([[0.0], self.central[1:]])
        return ratio(warped(self._raw(scores), middle, self.knees), self.units)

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
        """Of the Lagrangian."""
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
        finite = ratio(warped(limits, self.central[1:], self.knees[1:]), self.units[1:])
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
