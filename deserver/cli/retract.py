"""`deserver retract`."""

import click

from deserver.cli._sessions import Place, open_session, place_options
from deserver.cli._tables import counted


@click.command()
@click.argument("session")
@click.argument("ids", nargs=-1, type=int, metavar="[ID]...")
@click.option("--worker", metavar="NAME", help="Retract every result of this worker.")
@place_options
def command(session: str, ids: tuple[int, ...], worker: str | None, place: Place) -> None:
    """Take back false results.

    SESSION is a name or a problem file. They stay in the export, marked as retracted. They are
    refunded to the budget, and no longer count as the best or steer the search.

    \b
    Examples:
      deserver retract problem.toml 212
      deserver retract beam --worker node7:4242 --server 127.0.0.1:50051
    """
    from deserver.report.text import headline

    if bool(ids) == (worker is not None):
        raise click.UsageError("Give ids or --worker.")
    with open_session(session, place) as found:
        retracted = found.retract(ids or None, worker=worker)
        click.echo(f"Retracted {counted(len(retracted), 'result')}.\n{headline(found.status())}")
