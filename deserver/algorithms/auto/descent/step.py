"""The best step by a model within a radius, by sequential quadratic programming."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.common.arrays import Floats
from deserver.models.qp import HARD, project

LinearBounds: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""For an offset, what is known to bind a step s near it, as normals @ s <= room."""

_ROUNDS = 4
_RESTORING = 0.8  # of the radius, at the most, serves to meet the constraints
_SETTLED = 0.05  # a change from one round to the next, in lengths of the step
_DAMPINGS = np.geomspace(1e-12, 1, 37)[:, None]
_TINY = 1e-150


class StepProblem:
    """A step aims to stay inside each constraint by its margin, times the length of the step.

    Where the constraints cannot be met within the radius, it comes nearer to them, and is
    otherwise free: the composite step of Byrd and Omojokun.
    """

    def __init__(
        self, model: ScalarModel, linear_bounds: LinearBounds, margins: Floats, radius: float
    ) -> None:
        self._model, self._linear_bounds, self._radius = model, linear_bounds, radius
        upper, lower = np.isfinite(model.high).nonzero()[0], np.isfinite(model.low).nonzero()[0]
        self._rows = rows = np.concatenate([upper, lower])
        self._factors = np.repeat([1, -1], [len(upper), len(lower)]) / model.steepness[rows]
        self._limits = np.concatenate([model.high[upper], model.low[lower]])
        self._margins = margins[rows]
        self._middles = (model.high - model.low)[rows] / model.steepness[rows] / 2
        self._origin = np.zeros(model.gradients.shape[1])
        self._binding = self._restoring = np.empty(0, dtype=np.bool_)

    def best(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The step and the multiplier of each constraint, from a guess at the multipliers."""
        step, damping, rows = self._origin, 0.0, self._rows
        for round_ in range(_ROUNDS):
            gradient, normals, room, nearest = self._linearized(step)
            if not round_:
                self._binding[: len(rows)] |= self._factors * multipliers[rows] > 0
            if len(rows) or not round_:
                curvatures, axes = np.linalg.eigh(self._model.hessian(multipliers))
                curvatures = np.maximum(curvatures, 0)
            gradient = gradient @ axes - curvatures * (step @ axes)
            damping = damping or _damping(gradient, curvatures, self._radius)
            scales = 1 / np.sqrt(curvatures + damping)
            basis = axes * scales
            found, forces = project(-gradient * scales, normals @ basis, room, self._binding)
            if len(rows):
                forces = (self._factors * forces[: len(rows)]).clip(-1e6, 1e6)
                multipliers = np.bincount(rows, forces, len(multipliers)).astype(np.float64)

            along, left = basis @ found - nearest, math.sqrt(self._radius**2 - nearest @ nearest)
            least = max(1e-10 * length(gradient) / self._radius, damping / 100, 1e-40)
            damping = max(_damping(along @ axes / scales**2, curvatures, left), least)
            before, step = step, nearest + _within(along, left)
            if length(step - before) <= _SETTLED * length(step):
                break
        if len(rows) or self._binding.any():
            step = project(step, *self._linearized(step)[1:3], self._binding)[0]
        return _within(step, 1.5 * self._radius), multipliers

    def shortest(self) -> Floats:
        """The step that only meets the constraints."""
        step = self._origin
        for _ in range(_ROUNDS):
            step = self._linearized(step)[-1]
        return step

    def _linearized(self, step: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Near `step`: the value's gradient, normals @ s <= room, and the shortest such s."""
        values, gradients = self._model.tangents(step)
        normals, room = self._linear_bounds(step)
        if len(rows := self._rows):
            slopes = gradients[1 + rows] * self._factors[:, None]
            slack = (self._limits - values[1 + rows]) * self._factors + slopes @ step
            slack -= np.minimum(self._margins * length(step), self._middles)
            normals, room = np.concatenate([slopes, normals]), np.concatenate([slack, room])
        if len(self._binding) != len(room):
            self._binding, self._restoring = np.abs(room) < 1e-9, np.zeros(len(room), np.bool_)
        if room.min() >= 0:
            return gradients[0], normals, room, self._origin
        nearest = self._nearest(normals, room)
        return gradients[0], normals, np.maximum(room, normals @ nearest), nearest

    def _nearest(self, normals: Floats, room: Floats) -> Floats:
        """The constraints give way until the step is short, as in Levenberg and Marquardt's."""
        softness, give, most = np.full(len(room), HARD), 1e-8, _RESTORING * self._radius
        for _ in range(4):
            softness[: len(self._rows)] = give
            step = project(self._origin, normals, room, self._restoring, softness)[0]
            if length(step) <= 3 * most:
                break
            give = max(10 * give, -1e-3 * room.min() / most)
        return _within(step, most)


def length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


def _within(step: Floats, radius: float) -> Floats:
    return step * min(1.0, radius / (length(step) + _TINY))


def _damping(gradient: Floats, curvatures: Floats, radius: float) -> float:
    """What to add to the curvatures so that Newton's step is no longer than `radius`."""
    dampings = _DAMPINGS * (length(gradient) / radius + 1e-30)
    squares = ((gradient / (curvatures + dampings)) ** 2).sum(axis=1)
    return float(np.interp(-radius, -np.sqrt(squares), dampings[:, 0]))
