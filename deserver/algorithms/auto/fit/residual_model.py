"""A model of every residual, which gives the sum of squares its curvature from slopes alone."""

import numpy as np

from deserver.algorithms.auto.descent.scalar_model import ScalarModel
from deserver.algorithms.base import Task
from deserver.algorithms.scores import VALUE
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats
from deserver.models.local_quadratic import LocalQuadratic

_LEAST_SKETCH, _SKETCH_PER_VARIABLE = 1024, 16  # columns
_WILD, _HARMLESS = 5.0, 3.0  # in median slopes, and in lengths of the centre's residuals
_LARGEST = 1e50


@declared
class ResidualModel(ScalarModel):
    """A quadratic for each residual. Its first quantity is the sum of squares.

    That is in units of the centre's, less 1.
    Many residuals are kept as a sketch: a random signed sum of each group of them. That keeps
    lengths and angles to a few percent, and the exact sums of squares mend the rest.

    Attributes:
        width: How many residuals, or sums of them, end a score that is `kept`.
        residuals, slopes: At the centre, in as few coordinates as the points span.
        offsets, bends: A residual's curvature is a sum of squared products with the offsets.
    """

    residuals: Floats
    slopes: Floats
    offsets: Floats
    bends: Floats

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.width = min(task.residuals, max(_LEAST_SKETCH, _SKETCH_PER_VARIABLE * task.dimension))
        # A hash, unlike a generator, never changes.
        mixed = np.arange(1, task.residuals + 1, dtype=np.uint64)
        for shift in (31, 29, 32):
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(shift)
        self._shuffle = mixed.argsort(), np.where(mixed & np.uint64(1), 1.0, -1.0)

    def clear(self) -> None:
        super().clear()
        self.residuals = np.empty(0)
        self.slopes = self.offsets = self.bends = np.empty((0, 0))

    def size(self, dimension: int) -> int:
        return min(super().size(dimension), 3 * dimension + 3)

    def kept(self, scores: Floats) -> Floats:
        residuals, (order, signs) = self.task.residuals_of(scores), self._shuffle
        if self.width < len(order) and len(scores):
            starts = np.arange(self.width) * len(order) // self.width
            with np.errstate(invalid="ignore"):  # a failure's are infinite
                residuals = np.add.reduceat(residuals[:, order] * signs, starts, axis=1)
        return np.hstack([super().kept(scores), residuals[:, : self.width]])

    def completed(self, points: Floats, scores: Floats) -> Floats:
        filled = super().completed(points, scores)
        gaps = np.isnan(scores[:, VALUE])
        filled[gaps, VALUE] = (filled[gaps, -self.width :].clip(-1e150, 1e150) ** 2).sum(axis=1)
        return filled

    def relative(self, scores: Floats, central: Floats) -> tuple[Floats, Floats]:
        """The central residuals, and how those of n scores differ, in units of their length."""
        size, own = np.sqrt(central[VALUE]) + 1e-150, central[-self.width :]
        changes = (scores[:, -self.width :] - own).clip(-_LARGEST * size, _LARGEST * size)
        return own / size, changes / size

    def fit(
        self, offsets: Floats, scores: Floats, central: Floats, carry: Floats
    ) -> LocalQuadratic:
        if self.constraints:
            regression = super().fit(offsets, scores, central, carry)
        else:
            regression, dimension = LocalQuadratic(offsets), offsets.shape[1]
            self.gradients = np.zeros((1, dimension))
            self.hessians = np.zeros((1, dimension, dimension))
            self.central, self.units = central[VALUE : VALUE + 1] / 2, np.ones(1)
        self.units[0] = central[VALUE] / 2 + 1e-300
        table: Floats = np.vstack(self.relative(scores, central))
        if table.shape[1] > len(table):
            table = np.asarray(np.linalg.qr(table.T, mode="r")).T
        self.residuals, changes = table[0], table[1:]
        if self.width < self.task.residuals:
            self.residuals = _mended(self.residuals, changes, self._rises(scores))

        # A point at which the simulation blew up would drown all the others.
        lengths, distances = np.linalg.norm(changes, axis=1), np.linalg.norm(offsets, axis=1)
        most = np.maximum(_WILD * np.median(lengths / distances) * distances, _HARMLESS)
        changes = changes * (most / np.maximum(lengths, most))[:, None]
        self.offsets, self.bends = offsets, regression.precision @ changes
        self.slopes = regression.slopes(changes)
        self.linearize(np.zeros(offsets.shape[1]))
        return regression

    def linearize(self, offset: Floats) -> None:
        """Makes the first gradient and Hessian those of Gauss and Newton's model at `offset`."""
        along = self.offsets @ offset
        jacobian = self.slopes + 2 * (self.bends.T * along) @ self.offsets
        start = self.residuals - along**2 @ self.bends
        self.gradients[0], self.hessians[0] = 2 * start @ jacobian, 2 * jacobian.T @ jacobian

    def quantities(self, scores: Floats) -> Floats:
        rises = self._rises(scores)[:, None]
        return np.hstack([rises, super().quantities(scores)[:, 1:]]) if self.constraints else rises

    def __call__(self, offsets: Floats) -> Floats:
        predicted = super().__call__(offsets)
        changes = offsets @ self.slopes.T + (offsets @ self.offsets.T) ** 2 @ self.bends
        predicted[:, 0] = (changes * (changes + 2 * self.residuals)).sum(axis=1)
        return predicted

    def _rises(self, scores: Floats) -> Floats:
        with np.errstate(over="ignore"):
            rises: Floats = (scores[:, VALUE] / 2 - self.central[0]) / self.units[0]
        return np.minimum(rises, _LARGEST**2)


def _mended(residuals: Floats, changes: Floats, rises: Floats) -> Floats:
    """Sketched residuals, moved so that small changes raise the sum of squares as they did."""
    products = changes @ changes.T
    squares = products.diagonal().copy()
    misses = (rises - squares) / 2 - changes @ residuals
    np.fill_diagonal(products, squares * (1 + 1e-9 + squares / 2) + 1e-28)
    mended: Floats = residuals + np.linalg.solve(products, misses) @ changes
    return mended
