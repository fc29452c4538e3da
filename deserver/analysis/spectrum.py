"""The correlation of residuals along a series, as a spectrum of their cosine transform.

In that transform stationary noise is nearly independent. Spectra from a grid are weighed by
Whittle's likelihood, in which each frequency counts only as far as the fit has not used it up.
"""

from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Floats

_FEWEST = 20  # measurements; fewer say too little of their correlation
_BANDS, _LENGTHS = 60, 20
_EVIDENCE = 1.0  # the logarithm of a Bayes factor that independent noise seldom reaches
# The share of independent noise beside an autoregression of the first order, or two in a row.
_FAMILIES = [(1, white) for white in (0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9)]
_FAMILIES += [(2, white) for white in (1e-6, 1e-4, 1e-2, 0.1)]
_PLAIN_SHARE = 0.9  # of the prior, for the first of those
_USUAL_LENGTH = 0.05  # of the series; a longer correlation needs more evidence


class Spectrum(NamedTuple):
    """The noise's variance at each frequency, and the degrees of freedom of errors made with it."""

    powers: Floats
    freedom: float


def cosine_transform(rows: Floats) -> Floats:
    """The orthonormal transform of type II, along the last axis."""
    count = rows.shape[-1]
    folded = np.concatenate([rows[..., ::2], rows[..., 1::2][..., ::-1]], axis=-1)
    angles = 0.5 * np.pi / count * np.arange(count // 2 + 1)
    half = np.fft.rfft(folded) * (np.cos(angles) - 1j * np.sin(angles))  # Wine has no complex exp
    found = np.concatenate([half.real, -half.imag[..., (count - 1) // 2 : 0 : -1]], axis=-1)
    found[..., 0] /= np.sqrt(2)
    return np.asarray(found * np.sqrt(2 / count))


def fitted_spectrum(residuals: Floats, effects: Floats) -> Spectrum | None:
    """The spectrum of residuals in a row, or None if they may well be independent.

    Args:
        effects: The series' rows of orthonormal columns that span what the fit can change.
    """
    if (count := len(residuals)) < _FEWEST or not residuals.any():
        return None
    starts = np.unique(np.geomspace(1, count, _BANDS, endpoint=False).astype(np.int64)) - 1
    widths = np.diff(starts, append=count)
    squares = np.add.reduceat(cosine_transform(residuals) ** 2, starts)
    shapes, prior = _grid(np.pi * (starts + (widths - 1) / 2) / count, count)
    # The fit's slopes are costly to transform, so residuals that show nothing end here.
    if count > 100 * (effects.shape[1] + 10) and _evidence(squares, widths, shapes)[0].max() < 1:
        return None
    used = np.add.reduceat((cosine_transform(effects.T) ** 2).sum(axis=0), starts)
    left = np.maximum(widths - used, 1e-3)
    evidence, powers = _evidence(squares, left, shapes)
    weights = prior * np.exp(evidence - evidence.max())
    if evidence.max() + np.log(weights.sum()) < _EVIDENCE or left.sum() < _FEWEST / 2:
        return None
    weights /= weights.sum()
    sizes = np.log(powers @ (used + 1e-9))  # of the parameters' variances
    doubt = weights @ (sizes - weights @ sizes) ** 2 + 2 / left.sum()
    return Spectrum(np.repeat(np.exp(weights @ np.log(powers)), widths), float(2 / doubt))


def _grid(frequencies: Floats, count: int) -> tuple[Floats, Floats]:
    """A row for each spectrum of the grid, and how likely each is beforehand."""
    lengths = np.geomspace(0.25, count / 3, _LENGTHS)
    rho = np.exp(-1 / lengths)[:, None]
    first = (1 - rho**2) / (1 - 2 * rho * np.cos(frequencies) + rho**2)
    orders = {1: first, 2: first**2 * (1 - rho**2) / (1 + rho**2)}
    shapes = np.vstack([white + (1 - white) * orders[order] for order, white in _FAMILIES])
    others = [(1 - _PLAIN_SHARE) / (len(_FAMILIES) - 1)] * (len(_FAMILIES) - 1)
    prior = np.outer([_PLAIN_SHARE, *others], 1 / (1 + (lengths / count / _USUAL_LENGTH) ** 2))
    return shapes, prior.ravel() / prior.sum()


def _evidence(squares: Floats, counts: Floats, shapes: Floats) -> tuple[Floats, Floats]:
    """Each shape's log likelihood over that of independent noise, and the shape at its scale."""
    scales = (squares / shapes).sum(axis=1) / counts.sum()
    powers = shapes * scales[:, None]
    return np.log(squares.sum() / counts.sum() / powers) @ counts / 2, powers
