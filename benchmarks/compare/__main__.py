"""Prints the tables of docs/auto.md, and draws its picture."""

from pathlib import Path

import click

from benchmarks.compare import awkward, cost, plot, ranks, results, workers
from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import CONTESTS, contests_on

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "auto-comparison.png"


def _peers() -> str:
    for method in METHODS:
        results.complete(method, CONTESTS)
    plot.draw(contests_on("CEC2017"), PICTURE)
    smooth = contests_on("smooth")
    tables = [ranks.rank_table(CONTESTS), ranks.duel_table(CONTESTS), ranks.smooth_table(smooth)]
    return "\n\n".join(tables)


PARTS = {"peers": _peers, "awkward": awkward.report, "workers": workers.report, "cost": cost.report}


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

    Example: OMP_NUM_THREADS=1 python -m benchmarks.compare --again auto
    """
    for method in again:
        results.forget(method)
    click.echo(PARTS[part]())


if __name__ == "__main__":
    main()
