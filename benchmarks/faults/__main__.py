import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import click

from benchmarks.faults.run import FaultRun, Plan
from tests.support.postgres import PostgresProcess


@click.command()
@click.option("--store", type=click.Choice(["sqlite", "postgres"]), default="sqlite")
@click.option(
    "--schedule", type=click.Choice(["asynchronous", "generational"]), default="asynchronous"
)
@click.option("--kills", default=80, show_default=True)
@click.option("--seed", default=Plan.seed, show_default=True)
def main(store: str, schedule: str, kills: int, seed: int) -> None:
    """Runs a search under faults, and fails if any result was lost, misplaced or counted twice.

    The numbers of the other faults follow that of the kills.
    """
    odd = {"broken": kills // 4, "hung": kills // 4, "lying": kills // 4}
    plan = Plan(
        8, kills, 3, **odd, full_disks=kills // 10, failovers=2, schedule=schedule, seed=seed
    )
    started = time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        PostgresProcess() if store == "postgres" else nullcontext() as postgres,
    ):
        counts = FaultRun(plan, Path(folder), postgres).run()
    for kind, count in counts.items():
        print(f"{kind}: {count:,}")
    print(f"every check held, in {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
