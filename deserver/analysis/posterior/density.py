"""The posterior density of a calibration, over the unit cube of its continuous variables."""

import numpy as np

from deserver.analysis.linear_fit import LinearFit
from deserver.common.arrays import Bools, Floats
from deserver.common.errors import InputError
from deserver.problem.spec import Spec

MOST_SAMPLED = 30  # parameters


class Density:
    """Normal noise as the best fit's residuals show it, times the priors, within the bounds.

    Where no sigma is absolute and no loss robust, the noise's size is integrated out.

    Args:
        x, predictions: The results of the search, the best first.

    Attributes:
        sampled: The variables that vary. The others stay as in the best fit.
        bulk: How far the log density lies below its peak at the edge of a normal distribution.
        warnings, notes: Those of the residuals' checks.
    """

    def __init__(self, spec: Spec, x: Floats, predictions: Floats) -> None:
        self.space, self.goals, fit = spec.space, spec.goals, LinearFit(spec, x, predictions)
        self.sampled, self.best, self._noises = fit.fitted, x[0], fit.noises
        self.dimension = len(self.sampled)
        if not 0 < self.dimension <= MOST_SAMPLED:
            raise InputError(f"a posterior needs 1 to {MOST_SAMPLED} continuous parameters")
        if len(fit.basis) < self.dimension:
            raise InputError("a posterior cannot follow an equality rule: derive one variable")
        if not all(each.variance > 0 for each in fit.noises.values()):
            raise InputError(
                "the fit leaves no residuals that show the noise: state it by sigma, with "
                "absolute_sigma"
            )
        self.bulk = self.dimension / 2 + 2 * np.sqrt(self.dimension) + 2
        self.warnings = [said for name, each in fit.noises.items() for said in each.warnings(name)]
        self.notes = [said for name, each in fit.noises.items() for said in each.notes(name)]
        self._axes = np.searchsorted(self.space.free, self.sampled)
        self._unit = self.space.encode(x[:1])
        is_robust = any(each.misfit.series.loss for each in fit.noises.values())
        self._is_scaled = not (is_robust or self.goals.misfit.is_absolute)

    def points(self, x: Floats) -> Floats:
        """The places of n designs in the cube."""
        return self.space.encode(x)[:, self._axes]

    def designs(self, points: Floats) -> Floats:
        """The inverse of `points`."""
        unit = self._unit.repeat(len(points), axis=0)
        unit[:, self._axes] = points.clip(0, 1)
        x = self.best[None].repeat(len(points), axis=0)
        x[:, self.sampled] = self.space.decode(unit)[:, self.sampled]
        return self.space.held(x)

    def holds(self, x: Floats) -> Bools:
        """Which of n designs differ from the best fit only in the sampled variables."""
        return np.asarray(np.delete(x == self.best, self.sampled, axis=1).all(axis=1))

    def residuals(self, predictions: Floats) -> Floats:
        """For n rows of predictions, residuals whose noise is independent and of deviation 1."""
        parts = [
            noise.whitened(noise.misfit.residuals(predictions[:, self.goals.places[name]]))
            / np.sqrt(noise.variance)
            for name, noise in self._noises.items()
        ]
        return np.hstack(parts).clip(-1e100, 1e100)

    def prior_deviations(self, points: Floats) -> Floats:
        """For n points, a column for each prior."""
        if not self.goals.misfit.priors:
            return np.empty((len(points), 0))
        return self.goals.misfit.prior_deviations(self.designs(points))

    def log_prior(self, points: Floats) -> Floats:
        """Minus infinity outside the bounds and the rules."""
        allowed = (np.abs(points - 0.5) <= 0.5).all(axis=1)
        if self.space.rules:
            allowed &= self.space.breach(self.designs(points)) == 0
        return np.where(allowed, -np.square(self.prior_deviations(points)).sum(axis=1) / 2, -np.inf)

    def log_likelihood(self, squares: Floats) -> Floats:
        """Of the sums of squares of some `residuals`."""
        if self._is_scaled:
            return np.asarray(-self.goals.misfit.count / 2 * np.log(np.maximum(squares, 1e-300)))
        return -squares / 2
