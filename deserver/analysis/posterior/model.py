"""The posterior by a model of the residuals: its peaks, its chains, and its band."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from deserver.analysis.posterior.density import Density
from deserver.common.arrays import Bools, Floats
from deserver.models.emulator import Emulator
from deserver.models.markov import Chains
from deserver.models.straightening import Straightening

MOST_POINTS = 1000
_COMPONENTS = 40  # of the residuals; the squares of the others are modelled as one sum
_CHAINS, _ARCHIVE = 64, 10_000
_JUMP_EVERY, _WIDENING = 4, 1.15
_STARTS, _DESCENT_STEPS = 48, 30
_UNIFORM = 12.0  # the precision of a variable that only its bounds hold
_APART = 0.1  # standard deviations, below which two runs tell the model the same


class KnownRuns(NamedTuple):
    """n designs that were run. One that failed has NaN for its predictions.

    Attributes:
        densities: Minus infinity for one that failed or broke a limit.
    """

    points: Floats
    predictions: Floats
    residuals: Floats
    densities: Floats

    def take(self, rows: slice | np.ndarray) -> "KnownRuns":
        """Some of them."""
        return KnownRuns(*(each[rows] for each in self))

    def joined(self, other: "KnownRuns") -> "KnownRuns":
        """These, followed by others."""
        return KnownRuns(*map(np.concatenate, zip(self, other, strict=True)))


class ModelledPosterior:
    """The density, with a model of the residuals in place of the simulation."""

    def __init__(self, density: Density, known: KnownRuns, rng: Generator) -> None:
        self._density, self._rng = density, rng
        self._known = known = _distinct(known)
        self._peak = known.densities[0]
        changes = known.residuals - known.residuals[0]
        lengths = np.linalg.norm(changes, axis=1)
        remoteness = np.minimum(lengths**2 / (2 * density.bulk), 1e12)
        table = np.vstack([changes / (1 + remoteness[:, None]), known.residuals[:1]])
        axes = np.linalg.svd(table, full_matrices=False)[2][:_COMPONENTS]
        self._at_best = np.append(axes @ known.residuals[0], 0.0)
        inside = known.residuals @ axes.T
        rest = np.square(known.residuals - inside @ axes).sum(axis=1)
        self._rest = rest[0]
        outputs = np.column_stack([changes @ axes.T, (rest - rest[0]) / 2])
        self._emulator = Emulator(known.points, outputs, remoteness)
        self.peaks, self._roots = self._find_peaks()

    def __call__(self, points: Floats) -> Floats:
        """The log density at n points."""
        found = self._density.log_prior(points)
        allowed = found > -np.inf
        outputs = self._emulator(points[allowed]) + self._at_best
        rest = np.maximum(self._rest + 2 * outputs[:, -1], 0)
        squares = np.einsum("ij,ij->i", outputs[:, :-1], outputs[:, :-1]) + rest
        found[allowed] += self._density.log_likelihood(squares)
        return found

    def _chains(self, temperature: float) -> Chains:
        """New chains, which start around the peaks and at the runs that are likely enough."""
        rng, known, heights = self._rng, self._known, self(self.peaks)
        least = max(heights.max(initial=-np.inf), self._peak) - temperature * self._density.bulk
        starts = [known.points[:1], known.points[known.densities >= least]]
        for peak, root in zip(
            self.peaks[heights >= least], self._roots[heights >= least], strict=True
        ):
            around = rng.normal(size=(_CHAINS, len(peak))) * np.sqrt(temperature) @ root
            starts += [peak[None], 1 - np.abs(1 - np.abs(peak + around) % 2)]  # mirrored at bounds
        if len(archive := np.vstack(starts)) < _CHAINS:
            archive = np.vstack([archive, known.points[:_CHAINS]])
        densities = self(archive)
        likely = np.flatnonzero(densities >= min(least, densities.max()))
        rows = rng.choice(likely, _CHAINS, replace=len(likely) < _CHAINS)
        return Chains(rng, archive[rows], densities[rows] / temperature, archive)

    def trace(self, steps: int, temperature: float = 1.0) -> Floats:
        """The course of new chains, by step, chain and variable."""
        chains = self._chains(temperature)
        for _ in range(steps):
            chains.accept(self(chains.propose()) / temperature)
        return chains.trace

    def continued(self, trace: Floats, steps: int) -> Floats:
        """The further course of chains, which move where their course so far is straight."""
        archive = self._rng.permutation(trace.reshape(-1, trace.shape[-1]))[:_ARCHIVE]
        straight = Straightening(archive)
        chains = Chains(self._rng, straight(trace[-1]), self(trace[-1]), straight(archive), True)
        heights = self(self.peaks)
        likely = heights >= heights.max(initial=-np.inf) - self._density.bulk
        for step in range(steps):
            if likely.sum() > 1 and step % _JUMP_EVERY == 0:
                points, corrections = self._jumps(straight.undone(chains.points), likely)
                chains.offer(straight(points), corrections)
            else:
                points = straight.undone(chains.propose())
            chains.accept(self(points))
        return straight.undone(chains.trace)

    def untried_peaks(self) -> Floats:
        """The model's peaks, highest first, that have no run near them."""
        gaps = [
            np.square((self._known.points - peak) @ np.linalg.inv(root)).sum(axis=1).min()
            for peak, root in zip(self.peaks, self._roots, strict=True)
        ]
        return self.peaks[np.array(gaps) > self._density.dimension + 2]

    def predictions(self, points: Floats) -> Floats:
        """Every prediction at n points."""
        goals, weights, parts = self._density.goals, self._emulator.weights(points), []
        for name, misfit in goals.misfit.series.items():
            with np.errstate(all="ignore"):  # a prediction in a gap may be anything
                table = misfit.transformed(self._known.predictions[:, goals.places[name]])
                parts.append(misfit.untransformed(table[0] + weights @ (table - table[0])))
        return np.hstack(parts)

    def _jumps(self, points: Floats, likely: Bools) -> tuple[Floats, Floats]:
        """Draws from normal distributions around some peaks, and their log Hastings ratios.

        A difference of two points seldom leads from one peak to another of a different shape.
        """
        peaks, roots = self.peaks[likely], _WIDENING * self._roots[likely]
        rows = self._rng.integers(len(peaks), size=len(points))
        normal = self._rng.normal(size=points.shape)
        drawn = peaks[rows] + np.einsum("ij,ijk->ik", normal, roots[rows])
        inner = (np.vstack([points, drawn]) - peaks[:, None]) @ np.linalg.inv(roots)
        parts = -np.square(inner).sum(axis=2) / 2 - np.linalg.slogdet(roots)[1][:, None]
        there, back = np.split(np.logaddexp.reduce(parts, axis=0), 2)[::-1]
        return drawn, back - there

    def _residuals(self, points: Floats) -> Floats:
        outputs = (self._emulator(points) + self._at_best)[:, :-1]
        return np.hstack([outputs, self._density.prior_deviations(points)])

    def _find_peaks(self) -> tuple[Floats, Floats]:
        """The distinct ends of Levenberg-Marquardt descents, and a root of each covariance."""
        known, dimension = self._known.points, self._density.dimension
        points = np.vstack([known[:1], self._rng.permutation(known)[: _STARTS // 2]])
        points = np.vstack([points, self._rng.random((_STARTS // 2, dimension))])
        damping, unit = np.full((len(points), 1, 1), _UNIFORM), np.eye(dimension)
        residuals = self._residuals(points)
        for _ in range(_DESCENT_STEPS):
            widths = np.where(points > 0.5, -1e-4, 1e-4)[:, :, None]
            moved = self._residuals((points[:, None] + widths * unit).reshape(-1, dimension))
            slopes = (moved.reshape(len(points), dimension, -1) - residuals[:, None]) / widths
            curvatures = slopes @ slopes.transpose(0, 2, 1)
            curvatures += 1e-12 * curvatures * unit
            steps = np.linalg.solve(curvatures + damping * unit, slopes @ residuals[:, :, None])
            trials = (points - steps[:, :, 0]).clip(0, 1)
            tried = self._residuals(trials)
            gains = np.square(tried).sum(axis=1) < np.square(residuals).sum(axis=1)
            points[gains], residuals[gains] = trials[gains], tried[gains]
            damping *= np.where(gains, 0.3, 8.0)[:, None, None]
        sizes, axes = np.linalg.eigh(curvatures)
        sharp = axes * np.sqrt(np.maximum(sizes, 0) + _UNIFORM)[:, None]
        heights, kept = self(points), list[int]()
        for row in np.argsort(-heights)[: np.count_nonzero(heights > -np.inf)].tolist():
            gaps = (np.square((points[row] - points[at]) @ sharp[at]).sum() for at in kept)
            if all(gap > 2 * self._density.bulk for gap in gaps):
                kept.append(row)
        return points[kept], np.linalg.inv(sharp[kept])


def _distinct(known: KnownRuns) -> KnownRuns:
    """The likeliest runs that succeeded, best first, without the crowds that a search leaves."""
    order = np.argsort(-known.densities, kind="stable")[: 2 * MOST_POINTS]
    known = known.take(order[~np.isnan(known.residuals[order, 0])])
    # Signed sums keep the distances between long rows of residuals well enough for this.
    mixed = np.random.default_rng(0).normal(size=(known.residuals.shape[1], 16)) / 4
    places = np.hstack([(known.residuals - known.residuals[0]) @ mixed, 30 * known.points])
    is_open, kept = np.ones(len(places), dtype=np.bool_), []
    for row in range(len(places)):
        if is_open[row]:
            kept.append(row)
            is_open &= np.square(places - places[row]).sum(axis=1) > _APART**2
    return known.take(np.array(kept[:MOST_POINTS]))
