"""Numbers for the arithmetic of every generation. NumPy takes them faster than Python's own."""

from functools import lru_cache

import numpy as np

from deserver.common.arrays import Floats


@lru_cache(maxsize=256)
def constant(number: float) -> Floats:
    """The number as an array of no dimensions."""
    fixed = np.array(number, dtype=np.float64)
    fixed.flags.writeable = False
    return fixed


ZERO, ONE = constant(0.0), constant(1.0)
