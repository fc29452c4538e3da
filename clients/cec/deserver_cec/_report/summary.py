"""The mean, deviation and median of some runs."""

import math
import statistics
from typing import NamedTuple

from deserver_cec._suites.suite import Floats


class Summary(NamedTuple):
    """`deviation` divides by n - 1, and is None for a single run or an infinite error."""

    mean: float
    deviation: float | None
    median: float

    @classmethod
    def of(cls, errors: Floats) -> "Summary":
        # The standard library is exact, where NumPy overflows on CEC2017's F2.
        values = errors.tolist()
        has_spread = len(values) > 1 and all(map(math.isfinite, values))
        deviation = statistics.stdev(values) if has_spread else None
        return cls(statistics.mean(values), deviation, statistics.median(values))
