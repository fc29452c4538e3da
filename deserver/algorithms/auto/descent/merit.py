"""Chooses steps by the model, and weighs the value against the constraints."""

from functools import partial

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.descent.domain import StepDomain
from deserver.algorithms.auto.descent.region import TrustRegion
from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.auto.descent.step import StepProblem, length
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

_WIDEST_MARGIN, _SAFE_MARGIN = 0.1, 0.3  # in lengths of the step
_LEAST_PENALTY, _MOST_PENALTY = 0.1, 150.0
_NEIGHBOURS = 96


@declared
class MeritFunction:
    """The value plus a penalty for the distance from the constraints, and the steps that lower it.

    Attributes:
        multipliers: Of the constraints, at the latest step.
        errors: How far each constraint was mispredicted of late, in lengths of the step.
        penalty: For a radius of violation, in what the value changes over a radius.
    """

    multipliers: Floats
    errors: Floats
    penalty: float

    def __init__(
        self, model: ScalarModel, region: TrustRegion, domain: StepDomain, rng: Generator
    ) -> None:
        self.model, self.region = model, region
        self._domain, self._rng = domain, rng
        self.clear()

    def clear(self) -> None:
        self.multipliers = self.errors = np.zeros(self.model.constraints)
        self.penalty = 1.0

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
        return gains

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
        linear_bounds = partial(self._domain.linear_bounds, box, self.region.centre, self.region.frame)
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
