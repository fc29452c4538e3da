"""`deserver init`."""

from pathlib import Path

import click

from deserver.cli._sessions import FILE
from deserver.common.errors import InputError


@click.command()
@click.argument("simulator", metavar="COMMAND")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "-o", "--output", type=FILE, default="problem.toml", show_default=True, help="What to write."
)
def command(simulator: str, files: tuple[str, ...], output: Path) -> None:
    """Write a commented problem file to start from.

    COMMAND, in quotes, runs the simulator. Each placeholder such as {{thickness}} in it or in a
    FILE becomes a variable. Files without any are copied into each run.

    \b
    Examples:
      deserver init "ccx beam" beam.inp.in
      deserver init "mesher part.geo && solver < card" part.geo.in card.in materials
    """
    from deserver.simulation.file.draft import draft

    text = draft(simulator, files, output)
    try:
        with output.open("xb") as file:
            file.write(text.encode(errors="replace"))
    except FileExistsError:
        raise InputError(f"{output} exists already: name another file with --output") from None
    click.echo(
        f"Wrote {output}. Set its ranges and its objective, then: deserver run {output} --check"
    )
