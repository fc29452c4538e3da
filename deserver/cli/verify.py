"""`deserver verify`."""

from pathlib import Path
from typing import Any

import click

from deserver.cli._designs import typed_design
from deserver.cli._running import counting_options, joined, load_command, stoppable
from deserver.cli._sessions import Place, place_options
from deserver.cli._tables import write_output
from deserver.common.errors import InputError


@click.command()
@click.option(
    "--runs",
    "parts",
    type=click.IntRange(1),
    metavar="N",
    help="How many parts to draw; each runs every case.  [default: 368 for a chance of 0.99]",
)
@click.option("--at", metavar="NAME=VALUE,...", multiple=True, help="A design other than the best.")
@counting_options
@place_options
def command(
    problem_file: Path,
    parts: int | None,
    at: tuple[str, ...],
    as_json: bool,
    place: Place,
    **settings: Any,
) -> None:
    """Measure the share of parts that work, under [scatter].

    It leaves the search as it is, and its runs lie outside the budget. The same command goes on
    after a stop, and a larger --runs adds parts.

    \b
    Examples:
      deserver verify problem.toml --workers 4
      deserver verify problem.toml --runs 100 --at r1=68e3,r2=15e3
    """
    with stoppable():
        from deserver.analysis.verification import parts_to_show
        from deserver.client.session import spec_of
        from deserver.local.verify import plan_verification
        from deserver.report.verification import VerificationSection
        from deserver.simulation.runner.command import RunSettings
        from deserver.tables import writing

        job = load_command(problem_file, RunSettings(**settings), place.store)
        problem = job.problem
        if not problem.spec.scatter:
            raise InputError(
                f"{problem_file}: nothing scatters. State the tolerances in a [scatter] table, "
                "such as r1 = { percent = 5 }"
            )
        if not (at or place.server or place.store or problem.default_store.exists()):
            raise InputError(
                "there is no best design yet: use `deserver run`, or name one with --at"
            )
        with joined(job, place, verifying=True) as session:
            spec, best = spec_of(session), session.best
            design = typed_design(spec.space, at, problem.initial if best is None else best.x)
            count = parts or parts_to_show(problem.spec)
            plan = plan_verification(
                session, count, design if at else None, problem.spec.scatter, anew=False
            )
            if plan.ids:
                job.expect_requested(len(plan.ids))
                job.work(plan.ids, report=False)
            if (found := plan.result(session)) is not None:
                section = VerificationSection.of(spec, found, best)
                summary = section.summary()["verification"]
                lines = [writing.as_json(summary, 2)] if as_json else section.lines()
                write_output((f"{line}\n" for line in lines), None)
            if found is None or found.parts < count:
                cause = "The session is paused" if session.paused else "The time is up"
                click.echo(f"{cause}. The same command goes on from here.", err=True)
