"""Prints the tables of docs/measurements/auto.md, and draws its picture."""

from pathlib import Path

import click

from benchmarks.compare import (
    ablation,
    awkward,
    cluster,
    cost,
    plot,
    ranks,
    rebuilt,
    results,
    weak_spots,
    workers,
)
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
    "cluster": cluster.report,
    "rebuilt": rebuilt.report,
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
    help="Drop this method's cached results and run it again. auto stands for all its settings.",
)
def main(part: str, again: tuple[str, ...]) -> None:
    """Compare auto with other optimizers. Only runs that are not cached are made.

    Example: OMP_NUM_THREADS=1 python -m benchmarks.compare --again auto
    """
    for method in METHODS:
        if method in again or ("auto" in again and method.startswith("auto")):
            results.forget(method)
    if "auto" in again:
        results.DIGEST.write_text(results.source_digest() + "\n")
    elif results.DIGEST.read_text().strip() != results.source_digest():
        click.echo("auto has changed since its runs were cached: use --again auto", err=True)
    click.echo(PARTS[part]())


if __name__ == "__main__":
    main()
