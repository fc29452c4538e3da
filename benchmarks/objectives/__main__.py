"""Prints the tables of docs/measurements/objectives-measured.md."""

import shutil
import time

import click
import numpy as np
from deserver_cec._markdown import markdown_rows
from scipy.stats import rankdata

import deserver
from benchmarks.objectives.methods import METHODS
from benchmarks.objectives.problems import SETS
from benchmarks.objectives.quality import CACHE, front_of, quality, results_of
from deserver.common.arrays import Floats

PEERS = ("nsga2-20", "nsga2-100", "sms-20", "tpe")
CONTESTS = (("auto", 200), ("auto", 1000), ("auto", 10_000), ("auto-16", 200), ("auto-16", 1000))


def median_qualities(name: str, seeds: int) -> dict[tuple[str, int], float]:
    """On one problem, for each method at each of its budgets."""
    entries = [(peer, budget) for peer in PEERS for _, budget in CONTESTS] + list(CONTESTS)
    runs = {
        (method, budget): [results_of(method, name, budget, seed) for seed in range(1, seeds + 1)]
        for method, budget in entries
        if budget <= METHODS[method].longest
    }
    best_known = front_of(np.concatenate([run for each in runs.values() for run in each]))
    return {
        entry: float(np.median([quality(run, best_known) for run in each]))
        for entry, each in runs.items()
    }


def rank_tables(names: list[str], seeds: int) -> str:
    """Mean ranks, and on how many problems auto is better and worse than each peer."""
    medians = [median_qualities(name, seeds) for name in names]
    labels = [METHODS[peer].label for peer in PEERS]
    ranks, duels = [["Runs", "Workers", "`auto`", *labels]], [["Runs", "Workers", *labels]]
    for ours, budget in CONTESTS:
        methods = [method for method in (ours, *PEERS) if (method, budget) in medians[0]]
        table = np.array([[each[method, budget] for each in medians] for method in methods])
        start = [f"{budget:,}", ours.partition("-")[2] or "1"]
        absent = [""] * (1 + len(PEERS) - len(methods))
        means = rankdata(-table, axis=0).mean(axis=1)
        ranks.append([*start, *(f"{mean:.2f}" for mean in means), *absent])
        scores = [f"{(table[0] > row).sum()}–{(table[0] < row).sum()}" for row in table[1:]]
        duels.append([*start, *scores, *absent])
    return f"{markdown_rows(ranks)}\n\n{markdown_rows(duels)}"


def _plane(x: Floats) -> Floats:
    """Three objectives with a constant sum, so that every result is on the front."""
    return np.column_stack([x[:, :5].sum(axis=1), x[:, 5:].sum(axis=1), -x.sum(axis=1)])


def cost_table() -> str:
    """CPU time to ask for one candidate and tell its result, at 10 variables and 3 objectives."""
    rows = [["Budget", "Results so far", "On the front", "ms a candidate"]]
    for budget, sizes in ((200, [0]), (1000, [0]), (200_000, [1000, 10_000, 100_000])):
        optimizer = deserver.Optimizer([(0, 1)] * 10, objectives=3, max_evaluations=budget, seed=1)
        for size in sizes:
            while optimizer.evaluations < size:
                batch = optimizer.ask(min(size - optimizer.evaluations, 1000))
                optimizer.tell(batch, _plane(batch.x))
            count, members, start = min(budget, 1000), len(optimizer.front()), time.process_time()
            for _ in range(count):
                batch = optimizer.ask(1)
                optimizer.tell(batch, _plane(batch.x))
            each = 1000 * (time.process_time() - start) / count
            rows.append([f"{budget:,}", f"{size:,}", f"{members:,}", f"{each:.2f}"])
    return markdown_rows(rows)


@click.command()
@click.argument("part", type=click.Choice([*SETS, "cost"]), default="report")
@click.option("--seeds", type=click.IntRange(1), default=2, show_default=True)
@click.option("--again", is_flag=True, help="Drop the cached runs of auto.")
def main(part: str, seeds: int, again: bool) -> None:
    """Compare auto with other optimizers of several objectives. Runs are cached.

    Example: OMP_NUM_THREADS=1 python -m benchmarks.objectives
    """
    if again:
        for folder in CACHE.glob("auto*"):
            shutil.rmtree(folder)
    click.echo(cost_table() if part == "cost" else rank_tables(list(SETS[part]), seeds))


if __name__ == "__main__":
    main()
