"""Runs as they were told. A history is a sequence of these blocks, in the order of recording."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints
from deserver.problem.cases import RunLabel
from deserver.problem.measurements import NOTHING, Measurements, taken


class Runs(NamedTuple):
    """n runs that were told under one problem, whose variables and goals give them their names.

    Attributes:
        problem: That problem's number.
        added: Which were evaluated elsewhere, at no cost to the budget.
        labels: By row, for the runs that are more than a design run once.
    """

    problem: int
    ids: Ints
    x: Floats
    measured: Measurements
    added: Bools
    retracted: Bools
    labels: Mapping[int, RunLabel] = NOTHING

    def take(self, rows: Ints) -> "Runs":
        """Some of the runs."""
        return Runs(
            self.problem,
            self.ids[rows],
            self.x[rows],
            self.measured.take(rows),
            self.added[rows],
            self.retracted[rows],
            taken(self.labels, rows),
        )

    def searching(self) -> Bools:
        """Which belong to the search, and have no other purpose."""
        return ~among(len(self.ids), [row for row, each in self.labels.items() if each.purpose])

    def counted(self) -> Bools:
        """Which take a place in the budget."""
        return ~(self.added | self.retracted) & self.searching()


def among(count: int, rows: list[int] | Mapping[int, object]) -> Bools:
    """A mask of `count` rows in which the given ones are set."""
    mask = np.zeros(count, dtype=np.bool_)
    mask[list(rows)] = True
    return mask
