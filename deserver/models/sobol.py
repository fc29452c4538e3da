"""One variable's Sobol indices and the shape of its effect, from pairs of a model's predictions.

The two points of a pair differ in that variable alone. Jansen's formula gives the total effect.
The main effect is a curve fitted to the differences, so it has little noise and a shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from deserver.common.arrays import Floats

_BLOCKS, _STUDENT = 8, 2.4  # blocks of pairs, and the 95% quantile for so many
_PAIRS_PER_TERM, _MOST_TERMS = 20, 12
_ONE_WAY = 0.9  # of the squared changes, one sign less the other
_ALONE = 0.3  # of the total effect, which the main effect must be to have a shape worth naming
_TURN = 0.15  # of the main effect's height


class Effect(NamedTuple):
    """How much one variable moves a function.

    Attributes:
        first_order, total: The variance that it causes alone, and with its interactions.
        sampling: Half the width of a 95% interval of `total`, from the finite number of pairs.
        direction: See `Importance.directions`.
    """

    first_order: float
    total: float
    sampling: float
    direction: str


def effect_of(before: Floats, after: Floats, changes: Floats, *, ordered: bool) -> Effect:
    """The effect of a variable that moves between n pairs of places in [0, 1]."""
    squares = changes**2 / 2
    if len(changes) < _BLOCKS or not squares.any():
        return Effect(0.0, 0.0, 0.0, "none")
    total = float(squares.mean())
    sampling = _STUDENT * np.std([each.mean() for each in np.array_split(squares, _BLOCKS)], ddof=1)
    places = np.concatenate([before, after])
    if ordered:
        degree = int(np.clip(len(changes) // _PAIRS_PER_TERM, 1, _MOST_TERMS))
        terms = legvander(2 * places - 1, degree)[:, 1:]
    else:
        terms = (places[:, None] == np.unique(places)).astype(np.float64)
    start, end = np.split(terms, 2)
    curve = terms @ np.linalg.lstsq(end - start, changes, rcond=1e-8)[0]
    first_order = min(float(np.mean(np.diff(np.split(curve, 2), axis=0) ** 2) / 2), total)
    rising = np.sign(changes * (after - before)) @ squares / squares.sum()
    if not ordered:
        direction = "by label"
    elif abs(rising) > _ONE_WAY:
        direction = "rises" if rising > 0 else "falls"
    else:
        direction = _shape(curve[places.argsort()]) if first_order > _ALONE * total else "depends"
    return Effect(first_order, total, float(sampling / _BLOCKS**0.5), direction)


def _shape(curve: Floats) -> str:
    """The name of a main effect that is not the same way round for all the other variables."""
    slight = _TURN * np.ptp(curve)
    for name, heights in (("valley", curve), ("peak", -curve)):
        lowest = int(heights.argmin())
        sides = heights[lowest::-1], heights[lowest:]
        if all((np.maximum.accumulate(side) - side).max() < slight for side in sides):
            has_turn = all(side[-1] - side[0] > slight for side in sides)
            return name if has_turn else "depends"
    return "wavy"
