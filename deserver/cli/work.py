"""`deserver work`."""

from pathlib import Path
from typing import Any

import click

from deserver.cli._running import joined, load_command, reporting, running_options, stoppable
from deserver.cli._sessions import Place, server_options


@click.command()
@running_options
@server_options
@click.option(
    "--wait",
    type=click.IntRange(0, 2**31),
    metavar="SECONDS",
    help="How long to wait for a server that is away.  [default: 60 at the start, then for ever]",
)
def command(
    problem_file: Path, as_json: bool, place: Place, wait: int | None, **settings: Any
) -> None:
    """Simulate candidates for a server, on any number of machines.

    The first worker creates the session, and each ends when it is finished.

    \b
    Example:
      deserver work problem.toml --server node1:50051 --workers 8
    """
    with stoppable():
        from deserver.simulation.runner.command import RunSettings

        job = load_command(problem_file, RunSettings(**settings))
        if place.server is None:
            raise click.UsageError("Missing option '--server'.")
        with reporting(job, as_json), joined(job, place, wait=wait):
            job.work()
