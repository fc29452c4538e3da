"""How busy 8 workers are on 8 cases of uneven length: a real service, in simulated time.

python -m benchmarks.server_cases
"""

import random
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click

from tests.server.sessions.cluster import Cluster

_WORKERS = 8
_SECONDS = {f"case{at}": seconds for at, seconds in enumerate([5, 8, 12, 20, 30, 45, 70, 120])}


def _busy_shares(budget: int, seed: int, algorithm: str, skip_cases: bool) -> tuple[float, float]:
    """The share of the workers' time that goes into runs, and that of runs made twice."""
    rng, busy = random.Random(seed), []

    def run(x: Sequence[float], case: str) -> tuple[float, float]:
        busy.append(_SECONDS[case] * rng.uniform(0.7, 1.3))
        return busy[-1], sum((each - int(case[-1]) / 4) ** 2 for each in x)

    settings = {"algorithm": algorithm, "options": {}, "seed": seed, "skip_cases": skip_cases}
    space, cases = dict.fromkeys("abcd", (-5, 5)), dict.fromkeys(_SECONDS)
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(
            Path(folder, "store.db"), space=space, cases=cases, max_evaluations=budget, **settings
        ) as cluster,
    ):
        status = cluster.run({f"w{at}": run for at in range(_WORKERS)}, until=10**7)
        return sum(busy) / (_WORKERS * cluster.now), len(busy) / status.evaluations - 1


@click.command()
@click.option("--budget", default=800, show_default=True)
@click.option("--seeds", default=3, show_default=True)
def main(budget: int, seeds: int) -> None:
    """Prints the worst of the seeds, from the first ask to the last result."""
    print("| Algorithm | Skipping | Busy | Runs made twice |\n|---|---|---|---|")
    for algorithm in ("auto", "jade"):
        for skips in (True, False):
            found = [_busy_shares(budget, seed, algorithm, skips) for seed in range(seeds)]
            busy, twice = zip(*found, strict=True)
            print(f"| {algorithm} | {skips} | {min(busy):.1%} | {max(twice):.1%} |")


if __name__ == "__main__":
    main()
