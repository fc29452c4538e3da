"""Ranks and errors from the cached runs. A method's result on a problem is its median error."""

from collections.abc import Sequence

import numpy as np
from deserver_cec._markdown import markdown_rows
from scipy.stats import rankdata

from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import (
    CLUSTER_CONTESTS,
    CONTESTS,
    DESIGN_CONTESTS,
    SHORT_CONTESTS,
    Contest,
)
from benchmarks.compare.results import ComparedRun, load
from deserver.common.arrays import Floats


def median_errors(contest: Contest) -> dict[str, Floats]:
    """For each method, its result on each problem."""
    medians = {}
    for method in contest.methods:
        errors = load(method)
        runs = [
            [
                errors[ComparedRun(problem, contest.budget, seed)]
                for seed in contest.seeds_of(method)
            ]
            for problem in contest.problems
        ]
        medians[method] = np.median(runs, axis=1)
    return medians


def mean_ranks(contest: Contest) -> dict[str, float]:
    """Each method's rank, averaged over the problems. Equal results share their ranks."""
    medians = median_errors(contest)
    ranks = rankdata(list(medians.values()), axis=0).mean(axis=1)
    return dict(zip(medians, ranks.tolist(), strict=True))


def rank_table(contests: Sequence[Contest]) -> str:
    """Mean ranks with the best in bold."""
    methods = _entrants(contests)
    rows = [["Problems, budget", "Seeds", *(METHODS[method].label for method in methods)]]
    for contest in contests:
        ranks, cells = mean_ranks(contest), dict.fromkeys(methods, "")
        for method, rank in ranks.items():
            cells[method] = f"**{rank:.2f}**" if rank == min(ranks.values()) else f"{rank:.2f}"
        rows.append([contest.title, str(contest.seeds), *cells.values()])
    return markdown_rows(rows)


def duel_table(contests: Sequence[Contest]) -> str:
    """On how many problems auto is better than each peer, and on how many worse."""
    peers = [method for method in _entrants(contests) if method != contests[0].methods[0]]
    rows = [["Problems, budget", *(METHODS[peer].label for peer in peers)]]
    for contest in contests:
        medians, cells = median_errors(contest), dict.fromkeys(peers, "")
        ours = medians.pop(contest.methods[0])
        for peer, theirs in medians.items():
            cells[peer] = f"{np.count_nonzero(ours < theirs)}–{np.count_nonzero(ours > theirs)}"
        rows.append([contest.title, *cells.values()])
    return markdown_rows(rows)


def workers_table(contests: Sequence[Contest]) -> str:
    """The mean rank of auto among the same peers, with one worker and with 8."""
    rows = [["Problems, budget", "1 worker", "8 workers", "The best peer then"]]
    for contest in contests:
        ranks = mean_ranks(contest.with_workers)
        figures = mean_ranks(contest)["auto"], ranks.pop("auto-8"), min(ranks.values())
        rows.append([contest.title, *(f"{each:.2f}" for each in figures)])
    return markdown_rows(rows)


def tables() -> list[str]:
    """Those of docs/measurements/auto.md."""
    both = [rank_table, duel_table]
    return [
        *(
            table(each)
            for each in (SHORT_CONTESTS, CLUSTER_CONTESTS, DESIGN_CONTESTS)
            for table in both
        ),
        workers_table(DESIGN_CONTESTS),
        *(table(CONTESTS) for table in both),
    ]


def _entrants(contests: Sequence[Contest]) -> list[str]:
    return [method for method in METHODS if any(method in each.methods for each in contests)]
