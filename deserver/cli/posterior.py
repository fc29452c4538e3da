"""`deserver posterior`."""

from pathlib import Path
from typing import Any

import click

from deserver.cli._running import counting_options, joined, load_command, stoppable
from deserver.cli._sessions import FILE, Place, place_options
from deserver.cli._tables import output_format, write_output, write_table
from deserver.common.errors import InputError


@click.command()
@click.option(
    "--runs",
    "count",
    type=click.IntRange(1),
    metavar="N",
    help="The most runs to spend in all.  [default: 100 designs a parameter, and 100 more]",
)
@click.option("--samples", type=FILE, help="Write the samples: CSV, JSON or .xlsx.")
@click.option("--curves", type=FILE, help="Write the best fit's curves with the posterior's band.")
@counting_options
@place_options
def command(
    problem_file: Path,
    count: int | None,
    samples: Path | None,
    curves: Path | None,
    as_json: bool,
    place: Place,
    **settings: Any,
) -> None:
    """Sample a calibration's parameters, after `deserver run`.

    Its runs lie outside the budget. The same command goes on after a stop, and a larger --runs
    adds to them.

    \b
    Example:
      deserver posterior problem.toml --runs 1200 --workers 4 --samples samples.csv
    """
    with stoppable():
        from deserver.analysis.posterior.record import POSTERIOR
        from deserver.client.session import spec_of
        from deserver.local.posterior import sample_posterior
        from deserver.report.fit import describe_posterior, posterior_summary
        from deserver.simulation.runner.command import RunSettings
        from deserver.tables import writing
        from deserver.tables.curves import curve_records, plain_rows

        forms = [output_format(each, as_json=False) for each in (samples, curves)]
        job = load_command(problem_file, RunSettings(**settings), place.store)
        if not job.problem.spec.observations:
            raise InputError(f"{problem_file}: a posterior needs [observations]")
        if not (place.server or place.store or job.problem.default_store.exists()):
            raise InputError("a posterior starts from a fit: use `deserver run` first")
        with joined(job, place, verifying=True) as session:

            def work(ids: list[int] | None) -> None:
                ids = ids or [each.id for each in session._waiting() if each.purpose == POSTERIOR]
                if ids:
                    job.expect_requested(len(ids))
                    job.work(ids, report=False)

            found = sample_posterior(session, count, work)
            spec, best = spec_of(session), session.best
        lines = describe_posterior(spec, found)
        shown = [writing.as_json(posterior_summary(found), 2)] if as_json else lines
        write_output((f"{line}\n" for line in shown), None)
        if samples:
            write_table(map(spec.space.params, found.samples), plain_rows, samples, forms[0], False)
        if curves and best and best.predictions is not None:
            records = curve_records(spec.goals, best.predictions, found.band)
            write_table(records, plain_rows, curves, forms[1], False)
