"""Our results beside a paper's."""

from typing import NamedTuple

from deserver_cec._papers import Figure, Paper
from deserver_cec._report.groups import EntrantColumn
from deserver_cec._report.summary import Summary
from deserver_cec._results import SOLVED, Case

RULE = (
    "Two figures agree if both are below 1e-8, or they differ by at most twice the larger "
    "deviation or 5% of the larger figure, or they are within a factor of 2."
)


class Comparison(NamedTuple):
    """One function. `ours` is the statistic that the paper gives."""

    case: Case
    published: Figure
    ours: float
    deviation: float | None

    @property
    def counted(self) -> bool:
        return not self.published.suspect

    @property
    def agrees(self) -> bool:
        spread = max(self.deviation or 0, self.published.deviation or 0)
        return agree(self.ours, self.published.value, spread)


def agree(a: float, b: float, deviation: float) -> bool:
    """`RULE`, by size, since CEC2011's values can be negative."""
    smaller, larger = sorted((abs(a), abs(b)))
    if larger < SOLVED:
        return True
    if larger == float("inf"):
        return False
    return abs(a - b) <= max(2 * deviation, 0.05 * larger) or (a * b > 0 and larger <= 2 * smaller)


def compare(column: EntrantColumn, paper: Paper) -> list[Comparison]:
    """The functions that the paper has for this algorithm, on the same data and budget."""
    comparisons = []
    for case in column.results:
        figure = paper.figure(column.entrant.name, case)
        if figure:
            summary = Summary.of(column.errors(case))
            ours = summary.median if figure.statistic == "median" else summary.mean
            comparisons.append(Comparison(case, figure, ours, summary.deviation))
    return comparisons


def strictly(comparisons: list[Comparison]) -> list[Comparison]:
    """The comparisons with our deviation left out, so that scattered runs gain nothing."""
    return [each._replace(deviation=None) for each in comparisons]


def tally(comparisons: list[Comparison]) -> tuple[int, int]:
    """How many counted functions agree, and how many are counted."""
    counted = [each for each in comparisons if each.counted]
    return sum(each.agrees for each in counted), len(counted)
