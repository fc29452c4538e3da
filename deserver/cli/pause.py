"""`deserver pause`."""

import click

from deserver.cli._sessions import Place, place_options, session_argument, update_session


@click.command()
@session_argument
@place_options
def command(session: str | None, place: Place) -> None:
    """Hand out no more candidates. Results are still taken.

    SESSION is a name or a problem file, unless there is only one.

    \b
    Example:
      deserver pause beam --server 127.0.0.1:50051
    """
    update_session(session, place, paused=True)
