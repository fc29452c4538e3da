"""Prints the tables of docs/measurements/calibration-measured.md."""

import shutil
from pathlib import Path

import click
import numpy as np
from deserver_cec._markdown import markdown_rows

from benchmarks.calibration import size
from benchmarks.calibration.methods import PEERS
from benchmarks.calibration.models import MANY_MINIMA, SMOOTH, FitProblem, own_problem
from benchmarks.calibration.nist import nist_problem
from benchmarks.calibration.runs import (
    AUTO,
    BUDGETS,
    CACHE,
    ON_SUM,
    PARALLEL,
    error_miss,
    rounds_needed,
)
from deserver.common.arrays import Floats

SEEDS = range(1, 6)
ERROR_SEEDS = range(1, 3)

_MANY_MINIMA = "Ours, with many minima"


def _rounds(method: str, problems: list[FitProblem], budget: int) -> Floats:
    return np.array([rounds_needed(method, p, budget, seed) for seed in SEEDS for p in problems])


def solved_table(sets: dict[str, list[FitProblem]]) -> str:
    """How many runs each method solves."""
    rows = [["Models", "Budget", "Of", "`auto`", *PEERS, "`auto` on the sum"]]
    for name, problems in sets.items():
        for budget in BUDGETS:
            methods = [AUTO, *PEERS, *([ON_SUM] if name == _MANY_MINIMA else [])]
            counts = [str(np.isfinite(_rounds(each, problems, budget)).sum()) for each in methods]
            row = [name, f"{budget}·D", str(len(problems) * len(SEEDS)), *counts, ""]
            rows.append(row[: len(rows[0])])
    return markdown_rows(rows)


def workers_table(sets: dict[str, list[FitProblem]]) -> str:
    """Rounds with 8 workers over those with one. The first median counts unsolved as endless."""
    rows = [["Models", "Solved alone", "Of those, by 8", "Median share", "Where both solve it"]]
    for name, problems in (sets | {"All": [p for each in sets.values() for p in each]}).items():
        alone, together = (_rounds(each, problems, max(BUDGETS)) for each in (AUTO, PARALLEL))
        shares = together[np.isfinite(alone)] / alone[np.isfinite(alone)]
        both = shares[np.isfinite(shares)]
        medians = [f"{np.median(each):.2f}" for each in (shares, both)]
        rows.append([name, str(len(shares)), str(len(both)), *medians])
    return markdown_rows(rows)


def errors_table(problems: list[FitProblem]) -> str:
    """The standard errors of solved runs, against the certified ones."""
    rows = [["Budget", "Solved", "Vouched for", "Their worst miss", "The others within 10%"]]
    rows[0].append("With other `errors`")
    for budget in BUDGETS:
        runs = [(problem, budget, seed) for seed in ERROR_SEEDS for problem in problems]
        found = [error_miss(*run) for run in runs if rounds_needed(AUTO, *run) < np.inf]
        vouched, others = (
            [miss for miss, sure, _ in found if sure is each] for each in (True, False)
        )
        near = f"{sum(miss <= 0.1 for miss in others)} of {len(others)}"
        counts = [f"{budget}·D", str(len(found)), str(len(vouched))]
        rows.append([*counts, f"{max(vouched):.2%}", near, str(sum(each[2] for each in found))])
    return markdown_rows(rows)


@click.command()
@click.argument("nist", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--again", is_flag=True, help="Drop the cached runs of auto.")
def main(nist: Path, again: bool) -> None:
    """Compare auto with other ways to fit a model. NIST is the folder of NIST's 27 .dat files.

    Example: OMP_NUM_THREADS=1 python -m benchmarks.calibration nist/
    """
    if not (certified := [nist_problem(path) for path in sorted(nist.glob("*.dat"))]):
        raise click.UsageError(f"there is no .dat file in {nist}")
    if again:
        for folder in CACHE.glob("auto*"):
            shutil.rmtree(folder)
    sets = {
        "NIST": certified,
        "Ours, with one minimum or few": [own_problem(name) for name in SMOOTH],
        _MANY_MINIMA: [own_problem(name) for name in MANY_MINIMA],
    }
    click.echo(size.report() + "\n")
    click.echo(solved_table(sets) + "\n")
    click.echo(workers_table(sets) + "\n")
    click.echo(errors_table(certified))


if __name__ == "__main__":
    main()
