"""What a search makes of results, for whoever keeps the history."""

from typing import NamedTuple

from deserver.common.arrays import Bools, Floats, Ints


class Recorded(NamedTuple):
    """The results of one call that counted; repeats are left out. The arrays are for reading.

    Attributes:
        rows: Where each stands among the results given.
        numbers: The count of evaluations once each was recorded.
        improved: Which beat every result before them.
        scores: As the algorithm gets them.
    """

    rows: Ints
    ids: Ints
    x: Floats
    asked_at: Floats
    numbers: Ints
    feasible: Bools
    improved: Bools
    scores: Floats
