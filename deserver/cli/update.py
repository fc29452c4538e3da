"""`deserver update`."""

import click

from deserver.cli._sessions import Place, place_options, session_argument, update_session


@click.command()
@session_argument
@click.option("--max-evaluations", type=int, metavar="N", help="The budget.")
@click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="A candidate fails once a worker has held it this long. 0 means no limit.",
)
@place_options
def command(
    session: str | None, max_evaluations: int | None, timeout: float | None, place: Place
) -> None:
    """Change a session's budget, or the timeout of an evaluation.

    SESSION is a name or a problem file, unless there is only one.

    \b
    Example:
      deserver update beam --timeout 7200 --server 127.0.0.1:50051
    """
    if max_evaluations is None and timeout is None:
        raise click.UsageError("Give --max-evaluations or --timeout.")
    update_session(session, place, max_evaluations=max_evaluations, timeout=timeout)
