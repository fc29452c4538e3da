"""Whether more workers ever hurt: 30 rounds of 32, against fewer workers, in pairs of runs."""

from collections.abc import Iterator

import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.compare import results
from benchmarks.compare.ablation import duel
from benchmarks.compare.plan import Contest
from benchmarks.compare.results import ComparedRun
from deserver.common.arrays import Floats

SETS = ("g13 to g24",)

_SEPARATE = 4


def _errors(name: str, method: str, rounds: int, seeds: int) -> Floats:
    """A row for each problem, and a column for each seed."""
    contest = Contest(name, rounds, (method,), seeds)
    results.complete(method, [contest])
    cached = results.load(method)
    runs = [ComparedRun(p, rounds, s) for p in contest.problems for s in contest.seeds_of(method)]
    return np.reshape([cached[run] for run in runs], (-1, seeds))


def rows() -> Iterator[list[str]]:
    for name in SETS:
        alone = _errors(name, "auto-1", 320, 2)
        for label, ending, seeds in (("lockstep", "", 3), ("uneven times", "-uneven", 2)):
            many = _errors(name, f"auto-32{ending}", 30, seeds)
            few = _errors(name, f"auto-8-rounds{ending}", 30, _SEPARATE)
            rivals = few, few.min(axis=1, keepdims=True), alone
            yield [f"{name}, {label}", *(duel(each, many) for each in rivals)]


def report() -> str:
    rivals = ["30 rounds of 8", "The best of four such searches", "320 runs of one worker"]
    return markdown_rows([["30 rounds of 32, against", *rivals], *rows()])
