"""`deserver run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deserver.cli._running import load_command, reporting, running_options, stoppable
from deserver.cli._sessions import store_option
from deserver.cli._tables import write_output

if TYPE_CHECKING:
    from deserver.simulation.runner.command import RunCommand

_PATIENCE_SECONDS = 600.0  # for someone to clear a full disk, or for a database to come back


@click.command()
@running_options
@store_option
@click.option(
    "--check", is_flag=True, help="Evaluate one point, show all of it, and record nothing."
)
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
    dashboard: bool,
    dashboard_port: int | None,
    **settings: Any,
) -> None:
    """Optimize a simulator on this machine. Running it again resumes.

    \b
    Examples:
      deserver run problem.toml --check
      deserver run problem.toml --workers 4
    """
    with stoppable():
        from deserver.simulation.runner.command import RunSettings

        job = load_command(problem_file, RunSettings(**settings), store)
        if check:
            _check(job, as_json)
            return
        http = f"127.0.0.1:{dashboard_port or 0}"
        with reporting(job, as_json):
            _run(job, store, http if dashboard or dashboard_port is not None else None)


def _run(job: "RunCommand", store: str | None, http: str | None) -> None:
    from deserver.client.caller import Patience
    from deserver.server.embedded import open_local

    store = store or str(job.problem.default_store)
    patience = Patience(10.0, _PATIENCE_SECONDS, job.on_retry)
    routes = None
    if http:  # only then is aiohttp worth its import
        from deserver.dashboard.routes import add_dashboard

        routes = add_dashboard
    with open_local(store, worker=job.name, http=http, routes=routes, patience=patience) as client:
        if client.http_url:
            click.echo(f"Dashboard: {client.http_url}/#{job.problem.name}", err=True)
        session = job.join(client, in_charge=True)
        # A file is locked to one process, so whoever held leases before is gone.
        if exclusive := "://" not in store:
            client.service.release_leases(session.name)
        job.run(session, exclusive=exclusive, alone=exclusive and not http)


def _check(job: "RunCommand", as_json: bool) -> None:
    from deserver.simulation.runner.check import Check
    from deserver.tables import writing

    def say(line: str) -> None:
        click.echo(line, err=as_json)

    outcome = Check(job.problem, job.simulator, job.runs, say).run()
    if as_json:
        write_output([writing.as_json(outcome, 2), "\n"], None)
    if outcome["failure"]:
        raise click.ClickException(outcome["failure"])
