"""`deserver run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deserver.cli._running import (
    joined,
    load_command,
    new_simulation_option,
    reporting,
    running_options,
    stoppable,
)
from deserver.cli._sessions import Place, store_option
from deserver.cli._tables import write_output
from deserver.common.errors import InputError

if TYPE_CHECKING:
    from deserver.simulation.runner.command import RunCommand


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
            _check(job, store, case, as_json)
            return
        if case is not None:
            raise click.UsageError("--case goes with --check.")
        http = (
            f"127.0.0.1:{dashboard_port or 0}" if dashboard or dashboard_port is not None else None
        )
        with reporting(job, as_json), joined(job, Place(store=store), http=http):
            job.work()


def _check(job: "RunCommand", store: str | None, case: str | None, as_json: bool) -> None:
    from deserver.simulation.runner.check import Check
    from deserver.tables import writing

    def say(line: str) -> None:
        click.echo(line, err=as_json)

    revision = _revision(job, store)
    outcome = Check(job, case, say).run()
    for line in revision:
        say(line)
    if revision:
        outcome["revision"] = "\n".join(revision)
    if as_json:
        write_output([writing.as_json(outcome, 2), "\n"], None)
    if outcome["failure"]:
        raise click.ClickException(outcome["failure"])


def _revision(job: "RunCommand", store: str | None) -> list[str]:
    """What going on would do to the problem's session, if it has one."""
    from deserver.simulation.runner.revising import Reviser

    path = store or str(job.problem.default_store)
    if "://" not in path and not Path(path).exists():
        return []
    with Place(store=path).open(Path, mode="read") as client:
        for session in (each for each in client.sessions() if each.name == job.problem.name):
            try:
                return Reviser(
                    session, job.problem, job.simulation, job.runs, job.settings
                ).described()
            except InputError as error:
                return [f"Going on would be refused: {error}"]
    return []
