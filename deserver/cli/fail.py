"""`deserver fail`."""

import click

from deserver.cli._sessions import Place, ids_argument, open_session, pending_only, place_options


@click.command()
@click.argument("session")
@ids_argument
@click.option("--reason", default="failed by hand", show_default=True, help="For the history.")
@place_options
def command(session: str, ids: tuple[int, ...], reason: str, place: Place) -> None:
    """Give up on candidates: each counts as a failure.

    SESSION is a name or a problem file. Their workers are told to stop, and a result that still
    comes replaces the failure.

    \b
    Example:
      deserver fail beam 17 --reason "the mesher hangs" --server 127.0.0.1:50051
    """
    with open_session(session, place) as found:
        found.fail(pending := pending_only(found, ids), reason)
    click.echo(f"Failed: {', '.join(map(str, pending))}")
