"""Coordinates in which a curved cloud of points is straight. They keep volumes."""

import numpy as np

from deserver.common.arrays import Floats

_WORTHWHILE = 0.7  # the share of a variable's variance that a curve must get below a plane's
_MOST_VARIABLES = 16


class Straightening:
    """Takes from some variables a quadratic of others, such that each can be undone in turn."""

    def __init__(self, points: Floats) -> None:
        self._centre, self._spreads = points.mean(axis=0), points.std(axis=0) + 1e-300
        self._curves: list[tuple[int, Floats]] = []
        dimension = points.shape[1]
        if dimension > _MOST_VARIABLES:
            return
        first, second = np.triu_indices(dimension + 1)  # of the variables and a constant 1
        inner = self._inner(points)
        terms = inner[:, first] * inner[:, second]
        products, is_open = terms.T @ terms, np.ones(dimension + 1, dtype=np.bool_)

        def fitted(index: int, is_curved: bool) -> tuple[float, Floats]:
            used = is_open[first] & is_open[second] & (first != index) & (second != index)
            used &= is_curved | (second == dimension)
            target = products[(first == index) & (second == dimension)][0]
            form = np.zeros((dimension + 1, dimension + 1))
            found = np.linalg.lstsq(products[np.ix_(used, used)], target[used], rcond=1e-10)[0]
            form[first[used], second[used]] = found
            return max(len(points) - found @ target[used], 1e-9), form

        while is_open.sum() > 2:
            indices = np.flatnonzero(is_open[:-1]).tolist()
            share, index = min((fitted(at, True)[0] / fitted(at, False)[0], at) for at in indices)
            if share > _WORTHWHILE:
                break
            self._curves.append((index, fitted(index, True)[1]))
            is_open[index] = False

    def __call__(self, points: Floats) -> Floats:
        """n points in the straight coordinates."""
        inner = self._inner(points)
        for index, form in self._curves:
            inner[:, index] -= np.einsum("ij,ij->i", inner @ form, inner)
        return inner[:, :-1]

    def undone(self, straight: Floats) -> Floats:
        """The inverse, along the last axis."""
        inner = np.concatenate([straight, np.ones((*straight.shape[:-1], 1))], axis=-1)
        for index, form in reversed(self._curves):
            inner[..., index] += np.einsum("...j,...j->...", inner @ form, inner).clip(-1e9, 1e9)
        return np.asarray(inner[..., :-1] * self._spreads + self._centre)

    def _inner(self, points: Floats) -> Floats:
        return np.column_stack([(points - self._centre) / self._spreads, np.ones(len(points))])
