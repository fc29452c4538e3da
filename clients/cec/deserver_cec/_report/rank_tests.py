"""Wilcoxon's and Friedman's tests, and the CEC2017 score."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from deserver_cec._report.groups import EntrantColumn, Group
from deserver_cec._report.summary import Summary
from deserver_cec._results import Case
from deserver_cec._suites.suite import Floats

LEVEL = 0.05
FEWEST_RUNS = 4  # with three runs each, a rank-sum test cannot reach that level
WIN, TIE, LOSS = "+", "=", "-"

_MRDE_WEIGHTS = {10: 0.2, 30: 0.3, 50: 0.5}
_COMPETITION_WEIGHTS = {10: 0.1, 30: 0.2, 50: 0.3, 100: 0.4}


class Duel(NamedTuple):
    """One algorithm against another, on the functions that both have.

    Attributes:
        marks: The outcome of a rank-sum test of each function's runs.
        better, worse: On how many functions its mean is lower, and higher.
        p: Of a signed-rank test of the means. None if they are all equal.
    """

    marks: dict[Case, str]
    better: int
    worse: int
    p: float | None

    def count(self, mark: str) -> int:
        return list(self.marks.values()).count(mark)


def duel(column: EntrantColumn, baseline: EntrantColumn) -> Duel:
    cases = [case for case in column.results if case in baseline.results]
    marks = {case: _rank_sum(column.errors(case), baseline.errors(case)) for case in cases}
    ours, theirs = (_means(each, cases) for each in (column, baseline))
    differences = ours[ours != theirs] - theirs[ours != theirs]
    p = float(stats.wilcoxon(differences).pvalue) if len(differences) else None
    return Duel(marks, int((differences < 0).sum()), int((differences > 0).sum()), p)


def friedman(group: Group) -> tuple[Floats, float | None]:
    """Each algorithm's mean rank over the shared functions, and the test's p if it has one."""
    means = mean_table(group.columns, group.shared_cases)
    testable = len(means) > 2 and means.shape[1] > 1 and (means != means[0]).any()
    p = float(stats.friedmanchisquare(*means).pvalue) if testable else None
    return stats.rankdata(means, axis=0).mean(axis=1), p


def score_weights(dimensions: Sequence[int]) -> dict[int, float]:
    weights = _COMPETITION_WEIGHTS if 100 in dimensions else _MRDE_WEIGHTS
    return {dimension: weights[dimension] for dimension in dimensions}


def cec2017_scores(means: Mapping[int, Floats]) -> tuple[Floats, Floats]:
    """The scores for errors and for ranks, from each dimension's algorithm by function means."""
    weights = score_weights(list(means))
    errors = np.sum([weights[d] * table.sum(axis=1) for d, table in means.items()], axis=0)
    ranks = [weights[d] * stats.rankdata(table, axis=0).sum(axis=1) for d, table in means.items()]
    return _out_of_fifty(errors), _out_of_fifty(np.sum(ranks, axis=0))


def mean_table(columns: Sequence[EntrantColumn], cases: Sequence[Case]) -> Floats:
    return np.array([_means(column, cases) for column in columns])


def _out_of_fifty(sums: Floats) -> Floats:
    least = sums.min()
    shares: Floats = np.divide(least, sums, out=np.ones_like(sums), where=sums != least)
    return 50 * shares


def _rank_sum(ours: Floats, theirs: Floats) -> str:
    ours, theirs = _rounded(ours), _rounded(theirs)
    if len({*ours, *theirs}) == 1:
        return TIE
    test = stats.mannwhitneyu(ours, theirs)
    if test.pvalue >= LEVEL:
        return TIE
    return WIN if test.statistic < len(ours) * len(theirs) / 2 else LOSS


def _means(column: EntrantColumn, cases: Sequence[Case]) -> Floats:
    return _rounded(np.array([Summary.of(column.errors(case)).mean for case in cases]))


def _rounded(values: Floats) -> Floats:
    """To 9 digits, so that runs which end in the same local optimum tie."""
    return np.array([float(f"{value:.8e}") for value in values])
