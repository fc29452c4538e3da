"""`deserver create`."""

from pathlib import Path

import click

from deserver.cli._running import load_as_far_as_possible
from deserver.cli._sessions import Place, place_options, problem_argument, warn


@click.command()
@problem_argument
@place_options
def command(problem_file: Path, place: Place) -> None:
    """Create a problem's session, or change its budget.

    The problem file needs no [simulation] table if the results come by hand.

    \b
    Examples:
      deserver create problem.toml
      deserver create problem.toml --server 127.0.0.1:50051
    """
    from deserver.report.text import headline
    from deserver.simulation.runner.sessions import (
        follow_budget,
        open_problem,
        queue_initial,
        refuse_other_problem,
    )

    problem, simulation = load_as_far_as_possible(problem_file, place)
    if warning := problem.spec.warning():
        warn(warning)
    with place.open(lambda: problem.default_store, mode="create") as client:
        session = open_problem(client, problem, simulation)
        refuse_other_problem(session, problem)
        queue_initial(session, problem)
        follow_budget(session, problem, may_lower=True)
        click.echo(headline(session.status()))
