"""`deserver release`."""

import click

from deserver.cli._sessions import Place, ids_argument, open_session, pending_only, place_options


@click.command()
@click.argument("session")
@ids_argument
@place_options
def command(session: str, ids: tuple[int, ...], place: Place) -> None:
    """Take candidates from their workers, to go out again first.

    SESSION is a name or a problem file. The first result that comes counts.

    \b
    Example:
      deserver release beam 17 --server 127.0.0.1:50051
    """
    with open_session(session, place) as found:
        found.release(pending := pending_only(found, ids))
    click.echo(f"Released: {', '.join(map(str, pending))}")
