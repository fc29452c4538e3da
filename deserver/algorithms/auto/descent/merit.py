"""Chooses steps by the model, and weighs the value against the constraints."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.region import TrustRegion
from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.auto.descent.step import StepProblem, length
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats
from deserver.models.qp import separating_plane

_WIDEST_MARGIN, _SAFE_MARGIN = 0.1, 0.3  # in lengths of the step
_LEAST_PENALTY, _MOST_PENALTY = 0.1, 150.0
_NEIGHBOURS = 96
_FAILURES_WITHIN = 8.0  # radii
_CAUTION = 0.4  # 0 puts the edge midway between results and failures, and 1 at the results


@declared
class MeritFunction:
    """The value plus a penalty for the distance from the constraints, and the steps that lower it.

    Attributes:
        multipliers: Of the constraints, at the latest step.
        errors: How far each constraint was mispredicted of late, in lengths of the step.
        penalty: For a radius of violation, in what the value changes over a radius.
        edge: Where evaluations start to fail, as a row (normal, room) for offsets; or no row.
    """

    multipliers: Floats
    errors: Floats
    penalty: float
    edge: Floats

    def __init__(
        self, model: ScalarModel, region: TrustRegion, domain: StepDomain, rng: Generator
    ) -> None:
        self.model, self.region = model, region
        self._domain, self._rng = domain, rng
        self.clear()

    def clear(self) -> None:
        self.multipliers = self.errors = np.zeros(self.model.constraints)
        self.penalty, self.edge = 1.0, np.empty((0, len(self.region.shape) + 1))

    @property
    def slope(self) -> float:
        return length(self.model.gradients[0]) + 1e-30

    def __call__(self, quantities: Floats) -> Floats:
        """The merit of each row of the model's quantities. Less is better."""
        if not self.model.constraints:
            return quantities[..., 0]
        return quantities[..., 0] + self.penalty * self.slope * self.model.violation(quantities)

    def predicted_gain(self, points: Floats) -> Floats:
        """How much merit the model expects each point to gain over the centre."""
        offsets = self.region.offsets(np.vstack([self.region.centre, points]))
        merits = self(self.model(offsets))
        gains: Floats = merits[0] - merits[1:]
        return np.where(self.may_fail(points), np.minimum(gains, 0), gains)

    def may_fail(self, points: Floats) -> Bools:
        """Which points lie clearly beyond the `edge`."""
        beyond = self.region.offsets(points) @ self.edge[:, :-1].T - self.edge[:, -1]
        return np.asarray((beyond > 0.05).any(axis=1))

    def avoid(self, results: Floats, failures: Floats) -> None:
        """Sets the `edge`, if a plane parts the near failures from the results, all as offsets."""
        near = failures[(failures * failures).sum(axis=1) < _FAILURES_WITHIN**2]
        self.edge = self.edge[:0]
        if len(near) > 1 and (plane := separating_plane(results, near)):
            normal, offset = plane
            self.edge = np.append(normal, offset - _CAUTION)[None] / length(normal)

    def steps(self, radius: float) -> Floats:
        """The model's best point within `radius`; where all variables are discrete, several."""
        domain, grid = self._domain, self._domain.grid
        margins = np.minimum(self.errors / 2, _WIDEST_MARGIN)
        offset, self.multipliers = self._problem(domain.box, margins, radius).best(self.multipliers)
        point = self._point(offset)
        if len(grid.columns) == len(point):
            self._raise_penalty(offset)
            return domain.neighbours(self._rng, [point, self.region.centre], _NEIGHBOURS)
        if len(grid.columns) > len(grid.choices):  # integers were rounded, so adjust the rest
            box = np.where(grid.cell > 0, point, domain.box)
            radius = max(radius, 1.3 * length(self.region.offsets(point)))
            offset, self.multipliers = self._problem(box, margins, radius).best(self.multipliers)
            point = self._point(offset)
        self._raise_penalty(offset)
        return point[None]

    def feasible_step(self) -> Floats:
        """The nearest point that is safely within the constraints, by the model."""
        domain, margins = self._domain, np.full(len(self.errors), _SAFE_MARGIN)
        box = np.where(domain.grid.cell > 0, self.region.centre, domain.box)
        return self._point(self._problem(box, margins, 2.0).shortest())[None]

    def learn(self, offset: Floats, predicted: Floats, actual: Floats) -> None:
        """Takes the quantities that a step was to give, and those that it gave."""
        errors = np.abs(predicted - actual)[1:] / self.model.steepness / (length(offset) + 1e-30)
        self.errors = np.maximum(np.minimum(errors, 1), 0.3 * self.errors)

    def _problem(self, box: Floats, margins: Floats, radius: float) -> StepProblem:
        def linear_bounds(offset: Floats) -> tuple[Floats, Floats]:
            region, edge = self.region, self.edge
            normals, room = self._domain.linear_bounds(box, region.centre, region.frame, offset)
            return np.concatenate([normals, edge[:, :-1]]), np.concatenate([room, edge[:, -1]])

        return StepProblem(self.model, linear_bounds, margins, radius)

    def _point(self, offset: Floats) -> Floats:
        point = self.region.points(offset)
        rounding = 1e-7 * float(np.abs(point - self.region.centre).max())
        admitted: Floats = self._domain.admit(point[None], rounding)[0]
        return admitted

    def _raise_penalty(self, offset: Floats) -> None:
        """To more than the multipliers, and so that the step gains. It sinks again slowly."""
        if not self.model.constraints:
            return
        needed = 1.5 * length(self.multipliers * self.model.steepness) / self.slope
        needed = min(max(needed, _LEAST_PENALTY), _MOST_PENALTY)
        predicted = self.model(np.array([0 * offset, offset]))
        before, after = self.model.violation(predicted).tolist()
        if after < 0.999 * before:
            needed = max(needed, 2 * float(predicted[1, 0]) / (before - after) / self.slope)
        self.penalty = max(needed, self.penalty**0.7 * needed**0.3)
