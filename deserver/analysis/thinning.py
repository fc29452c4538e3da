"""Which results of a history the analyses read, so that they take the same time for any length."""

from collections.abc import Iterator
from itertools import count

from deserver.problem.spec import Spec

_PER_DOUBLING = 256
_FEWEST_PER_DOUBLING = 8
_CELLS_PER_DOUBLING = 25_000


def sampled_places(spec: Spec, length: float = float("inf")) -> Iterator[int]:
    """Rising places from 0: all of the first 512, and then 256 each time the history doubles.

    A search spreads its first points and then closes in, so this holds every scale. Results
    with very many numbers are sampled more thinly.
    """
    width = len(spec.space) + len(spec.constraints)
    dense = max(min(_PER_DOUBLING, _CELLS_PER_DOUBLING // width), _FEWEST_PER_DOUBLING)
    for doubling in count():
        for place in range(
            dense << doubling if doubling else 0, 2 * dense << doubling, 1 << doubling
        ):
            if place >= length:
                return
            yield place
