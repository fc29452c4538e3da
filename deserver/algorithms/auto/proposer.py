"""The one interface of everything that makes trials for `auto`."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats, Ints

SOURCE = "source"
"""The trait that holds the place of a trial's proposer in the portfolio; -1 for a user's point."""


class Told(NamedTuple):
    """Finished trials of every source, as one proposer gets them.

    Attributes:
        scores: In the form of `Archive.task`. A failure is a row of inf, and a number that was not
            measured is NaN.
        own: Which trials this proposer made.
        sources: The `SOURCE` of each.
        names: The name of each proposer, by its place.
    """

    trials: Trials
    scores: Floats
    own: Bools
    sources: Ints
    names: list[str]

    @property
    def given(self) -> Bools:
        """Which points are the user's own, or were out when the search was rebuilt."""
        return self.sources < 0

    def made_by(self, *names: str) -> Bools:
        """Which trials come from the proposers of these names."""
        made: Bools = np.array([*(name in names for name in self.names), False])[self.sources]
        return made


@declared
class Proposer(ABC):
    """A maker of trials. A subclass with state is `@declared` too, and annotates that state.

    To add one, write `share` and `propose`, and put it in a list in auto.py. Results reach the
    archive and the population without its help.
    """

    name: ClassVar[str]

    def __init__(self, archive: Archive) -> None:
        self.archive, self.task, self.rng = archive, archive.task, archive.rng

    @abstractmethod
    def share(self, progress: Progress) -> float:
        """From 0 to 1: how much it wants of the places that the proposers before it leave."""

    @abstractmethod
    def propose(self, count: int, progress: Progress) -> Trials | None:
        """About `count` trials, the places that it is owed; None if it has no use for one now."""

    def absorb(self, told: Told, progress: Progress) -> None:  # noqa: B027
        """Takes the results of all proposers, after the archive has taken them."""

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:  # noqa: B027
        """Takes all earlier results within the bounds that did not fail, in the order told."""

    def starting_size(self, budget: int) -> int:
        """How many points it has evaluated before the search can begin."""
        return 0

    def generation_size(self, progress: Progress) -> int:
        """The fewest trials that it wants a generation to have."""
        return 1

    def readings(self) -> dict[str, float]:
        """What it has adapted so far, by name."""
        return {}
