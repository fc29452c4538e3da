"""Results that are taken back, and how an algorithm knows their points again."""

from typing import NamedTuple

import numpy as np

from deserver.algorithms.state import PointTest
from deserver.common.arrays import Bools, Floats, Ints
from deserver.problem.space import Space

_ROUNDING = 1e-14  # of the way from a point to the unit cube and back


class Retracted(NamedTuple):
    """n recorded results, none of which was retracted before."""

    ids: Ints
    x: Floats
    added: Bools
    failed: Bools


def is_among(space: Space, x: Floats) -> PointTest:
    """A test of whether points of the unit cube stand for one of these."""

    def settled(points: Floats) -> Floats:
        return space.encode(space.decode(points))  # a discrete value owns a whole cell

    known = settled(space.encode(x))

    def test(points: Floats) -> Bools:
        places, found = settled(points), np.zeros(len(points), dtype=np.bool_)
        for each in known:
            found |= (np.abs(places - each) <= _ROUNDING).all(axis=1)
        return found

    return test
