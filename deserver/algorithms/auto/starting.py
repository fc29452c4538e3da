"""Where a search begins."""

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Task
from deserver.common.arrays import Floats


def latin_hypercube(rng: Generator, task: Task, count: int, *, anywhere: bool) -> Floats:
    """Points of the starting box, or of the whole cube."""
    shape = (count, task.dimension)
    points: Floats = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / count
    low, high = task.start_low, task.start_high
    return points if anywhere else np.minimum(low + points * (high - low), high)
