"""`deserver readmit`."""

import click

from deserver.cli._sessions import Place, open_session, place_options
from deserver.common.errors import InputError, quote, suggest


@click.command()
@click.argument("session")
@click.argument("worker")
@place_options
def command(session: str, worker: str, place: Place) -> None:
    """Let a worker that is set aside have candidates again, at once.

    SESSION is a name or a problem file. `deserver list SESSION` shows its workers.

    \b
    Example:
      deserver readmit beam node7:4242 --server 127.0.0.1:50051
    """
    with open_session(session, place) as found:
        if found.readmit(worker):
            click.echo(f"Readmitted {quote(worker)}.")
        elif worker in (names := [each.name for each in found.workers()]):
            click.echo(f"{quote(worker)} is not set aside.")
        else:
            raise InputError(f"there is no worker {quote(worker)}. {suggest(worker, names)}")
