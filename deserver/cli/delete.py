"""`deserver delete`."""

import sys

import click

from deserver.cli._sessions import Place, named_session, open_client, place_options


@click.command()
@click.argument("session")
@click.option("--yes", "-y", is_flag=True, help="Do not ask, even at a terminal.")
@place_options
def command(session: str, yes: bool, place: Place) -> None:
    """Delete a session and all its results, for good.

    SESSION is a name or a problem file. Folders of runs stay.

    \b
    Example:
      deserver delete beam --server 127.0.0.1:50051
    """
    with open_client(session, place) as (client, name):
        found = named_session(client, name or session)
        if not yes and sys.stdin.isatty():
            question = f"Delete {found.name} and its {found.evaluations:,} evaluations?"
            click.confirm(question, abort=True)
        client.delete_session(found.name)
    click.echo(f"Deleted {found.name}.")
