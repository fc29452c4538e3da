"""`python -m benchmarks.reproductions run` makes the missing runs; `tables` prints the outcome."""

import subprocess
import sys
from pathlib import Path

import click
from deserver_cec._report.formats import markdown_table

from benchmarks.reproductions.lines import DIMENSION, LINES, Line
from benchmarks.reproductions.tables import tables


@click.group()
def main() -> None:
    """Reproduce the papers' tables."""


@main.command()
@click.argument("patterns", nargs=-1)
@click.option("--data", type=Path, help="The organisers' CEC2015 data; without it, skip CEC2015.")
@click.option("--runs", type=int, help="Stop at this many runs of each function.")
@click.option("--workers", type=int, help="Worker processes.")
def run(
    patterns: tuple[str, ...], data: Path | None, runs: int | None, workers: int | None
) -> None:
    """Make the runs that the CSV files lack; PATTERNS such as '*-mpade.csv' choose files."""
    for line in LINES:
        chosen = not patterns or any(map(line.path.match, patterns))
        if chosen and (data or line.suite != "cec2015"):
            arguments = _arguments(line, min(runs or line.runs, line.runs))
            arguments += ["--data", str(data)] if line.suite == "cec2015" else []
            arguments += ["--workers", str(workers)] if workers else []
            click.echo(line.path.name)
            subprocess.run([sys.executable, "-m", "deserver_cec", "run", *arguments], check=True)


def _arguments(line: Line, runs: int) -> list[str]:
    return [
        *("--paper", line.paper, "--suite", line.suite, "--algorithm", line.label),
        *(("--functions", line.functions) if line.functions else ()),
        *("--dimensions", str(DIMENSION), "--runs", str(runs), "--checkpoints", "1"),
        *("--local", "--output", str(line.path)),
    ]


@main.command("tables")
def print_tables() -> None:
    """Print the tables of docs/measurements/reproductions.md."""
    for table in tables():
        click.echo(f"## {table.title}\n\n{markdown_table(table)}\n")


if __name__ == "__main__":
    main()
