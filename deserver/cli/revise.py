"""`deserver revise`."""

from pathlib import Path

import click

from deserver.cli._running import consent_options, load_as_far_as_possible, runs_option
from deserver.cli._sessions import Place, named_session, place_options, problem_argument


@click.command()
@problem_argument
@click.option("--check", is_flag=True, help="Show what would change, and change nothing.")
@consent_options
@runs_option
@place_options
def command(
    problem_file: Path, check: bool, runs: Path | None, place: Place, **consent: bool
) -> None:
    """Apply an edited problem file, and keep the session's runs.

    `deserver run` does this by itself. Use it for a session on a server, whose workers then
    follow, or for one whose results come by hand.

    \b
    Examples:
      deserver revise problem.toml --check
      deserver revise problem.toml --server node1:50051
    """
    from deserver.report.text import headline
    from deserver.simulation.runner.revising import Consent, Reviser

    problem, simulation = load_as_far_as_possible(problem_file, place, runs)
    with place.open(lambda: problem.default_store, mode="read" if check else "write") as client:
        session = named_session(client, problem.name)
        reviser = Reviser(
            session, problem, simulation, runs or problem.default_runs, Consent(**consent)
        )
        lines = list(reviser.described() if check else reviser.apply())
        click.echo("\n".join(lines or ["The problem has not changed."]))
        click.echo(headline(session.status()))
