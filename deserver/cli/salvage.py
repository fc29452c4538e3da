"""`deserver salvage`."""

from pathlib import Path

import click

from deserver.cli._sessions import FILE


@click.command()
@click.argument("damaged", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("new", type=FILE)
def command(damaged: Path, new: Path) -> None:
    """Save what can be read of a damaged SQLite store, in a new one.

    DAMAGED is only read, with its -wal file if there is one. Stop whatever uses it first.

    \b
    Example:
      deserver salvage beam.db saved.db
    """
    from deserver.server.salvage import salvage

    click.echo("\n".join(salvage(damaged.resolve(), new)))
