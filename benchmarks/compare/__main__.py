"""Prints the tables of docs/auto.md, and draws its picture."""

from pathlib import Path

import click

from benchmarks.compare import ablation, awkward, cost, plot, ranks, results, weak_spots, workers
from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import DESIGN_CONTESTS, EVERY_CONTEST

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "auto-comparison.png"


def _peers() -> str:
    for method in METHODS:
        results.complete(method, EVERY_CONTEST)
    plot.draw(DESIGN_CONTESTS, PICTURE)
    return "\n\n".join(ranks.tables())


PARTS = {
    "peers": _peers,
    "weak-spots": weak_spots.report,
    "awkward": awkward.report,
    "workers": workers.report,
    "ablation": ablation.report,
    "cost": cost.report,
}


@click.command()
@click.argument("part", type=click.Choice(list(PARTS)), default="peers")
@click.option(
    "--again",
    type=click.Choice(list(METHODS)),
    multiple=True,
    help="Drop this method's cached results and run it again.",
)
def main(part: str, again: tuple[str, ...]) -> None:
    """Compare auto with other optimizers. Only runs that are not cached are made.

    Example: OMP_NUM_THREADS=1 python -m benchmarks.compare --again auto --again auto-8
    """
    for method in again:
        results.forget(method)
    click.echo(PARTS[part]())


if __name__ == "__main__":
    main()
