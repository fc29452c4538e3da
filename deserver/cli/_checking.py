"""`--check`, which `run` and `sample` share."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from deserver.cli._sessions import Place
from deserver.cli._tables import write_output
from deserver.common.errors import InputError

if TYPE_CHECKING:
    from deserver.simulation.runner.command import RunCommand


def check_once(job: "RunCommand", store: str | None, case: str | None, as_json: bool) -> None:
    """Shows one run and what an edit would change. It fails if an output cannot be read."""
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
    if failure := outcome["failure"]:
        if failure.startswith("cannot read the objective: at the end of standard output"):
            say("Say under [objective] where it is, or with no goal use `deserver sample --check`.")
        raise click.ClickException(failure)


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
