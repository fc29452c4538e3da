"""`deserver run`."""

from pathlib import Path
from typing import Any

import click

from deserver.cli._checking import check_once
from deserver.cli._running import (
    joined,
    load_command,
    new_simulation_option,
    reporting,
    running_options,
    stoppable,
)
from deserver.cli._sessions import Place, store_option


@click.command()
@running_options
@new_simulation_option
@store_option
@click.option(
    "--check",
    is_flag=True,
    help="Evaluate one point, show it and what an edit would change, and record nothing.",
)
@click.option("--case", metavar="NAME", help="The case that --check runs.  [default: the first]")
@click.option("--dashboard", is_flag=True, help="Show the search on a local web page.")
@click.option(
    "--dashboard-port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="The same, on this port and not on any free one.",
)
def command(
    problem_file: Path,
    as_json: bool,
    store: str | None,
    check: bool,
    case: str | None,
    dashboard: bool,
    dashboard_port: int | None,
    **settings: Any,
) -> None:
    """Optimize a simulator on this machine. Running it again resumes, also after an edit.

    \b
    Examples:
      deserver run problem.toml --check
      deserver run problem.toml --workers 4
    """
    with stoppable():
        from deserver.simulation.runner.command import RunSettings

        job = load_command(problem_file, RunSettings(**settings), store)
        if check:
            check_once(job, store, case, as_json)
            return
        if case is not None:
            raise click.UsageError("--case goes with --check.")
        http = (
            f"127.0.0.1:{dashboard_port or 0}" if dashboard or dashboard_port is not None else None
        )
        with reporting(job, as_json), joined(job, Place(store=store), http=http):
            job.work()
