"""`deserver sample`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deserver.cli._checking import check_once
from deserver.cli._designs import typed_design, typed_grid
from deserver.cli._running import (
    counting_options,
    joined,
    load_command,
    new_simulation_option,
    reporting,
    stoppable,
)
from deserver.cli._sessions import FILE, Place, place_options, warn
from deserver.cli._tables import counted, notation_options

if TYPE_CHECKING:
    from deserver.client import RemoteSession


@click.command()
@click.option(
    "--runs", "count", type=int, metavar="N", help="Run N more designs that fill the space."
)
@click.option("--grid", metavar="N|NAME=N,...", help="Run every combination of N values of each.")
@click.option("--table", type=FILE, help="Run the designs in a CSV or JSON file or a workbook.")
@click.option("--at", metavar="NAME=VALUE,...", multiple=True, help="Run one design.")
@click.option("--check", is_flag=True, help="Evaluate one point, show it, and record nothing.")
@counting_options
@new_simulation_option
@notation_options
@place_options
def command(
    problem_file: Path,
    count: int | None,
    grid: str | None,
    table: Path | None,
    at: tuple[str, ...],
    check: bool,
    mark: str | None,
    encoding: str | None,
    as_json: bool,
    place: Place,
    **settings: Any,
) -> None:
    """Simulate chosen designs without searching. The file needs no goal.

    Variables that --grid or --at do not name stay as in the best design, or else the initial one.
    The runs count against max_evaluations. After a stop, the same command goes on.

    \b
    Examples:
      deserver sample problem.toml --runs 40 --workers 4
      deserver sample problem.toml --grid h1=5,h2=3
      deserver sample problem.toml --at h1=60,h2=45
    """
    if sum(each is not None for each in (count, grid, table, at or None, check or None)) != 1:
        raise click.UsageError("Give one of --runs, --grid, --table, --at and --check.")
    with stoppable():
        from deserver.client.session import spec_of
        from deserver.simulation.execution.folders import root_of
        from deserver.simulation.runner.command import RunSettings

        job = load_command(problem_file, RunSettings(**settings), place.store, needs_goal=False)
        if check:
            check_once(job, place.store, None, as_json)
            return
        with reporting(job, as_json), joined(job, place) as session:
            space, points = spec_of(session).space, []
            unfinished = root_of(job.runs, session.uid).with_suffix(".sample")
            if count is not None:
                _queue_space_filling(session, count, unfinished)
            elif grid is not None:
                _queue(session, grid=typed_grid(space, grid))
            else:
                if table is not None:
                    points = _read_table(session, table, mark, encoding)
                else:
                    points = [typed_design(space, at, session._sample_basis().centre)]
                _queue(session, points=points)
            waiting, cases = session._waiting(), len(spec_of(session).cases) or 1
            job.expect(session.evaluations + sum(1 if each.case else cases for each in waiting))
            job.work([each.id for each in waiting], report=False)
            if not job.is_out_of_time:
                unfinished.unlink(missing_ok=True)
            if job.report:
                job.report = replace(job.report, asked=[*map(space.point, points)])
                job.report = job.report.completed(session, sampled=True)
        status = job.report.status if job.report else None
        if status and 0 < status.evaluations == status.failures:
            raise click.ClickException(f"every evaluation failed. {job.last_failure}".strip())


def _queue_space_filling(session: "RemoteSession", count: int, unfinished: Path) -> None:
    """Queues new designs, unless a file notes that a sample of this size was begun."""
    if unfinished.is_file() and unfinished.read_bytes() == b"%d" % count:
        click.echo(f"Going on with the sample of {count} that was stopped.", err=True)
        return
    # A new session has the initial design in its queue, and that is one of the number.
    is_new = count > 0 and not session.evaluations and len(session._sample_basis().waiting) == 1
    if not (is_new and count == 1):
        session.sample(count - is_new)
    unfinished.parent.mkdir(parents=True, exist_ok=True)
    unfinished.write_bytes(b"%d" % count)


def _queue(session: "RemoteSession", **which: Any) -> None:
    import warnings

    with warnings.catch_warnings(record=True, action="always") as caught:
        ids = session.sample(**which)
    for each in caught or ():
        warn(str(each.message))
    said = f"Queued {counted(len(ids), 'design')}." if ids else "Nothing new is to be queued."
    click.echo(said, err=True)


def _read_table(
    session: "RemoteSession", path: Path, mark: str | None, encoding: str | None
) -> list[dict[str, Any]]:
    """The design in each row. Other columns, such as earlier results, play no part."""
    import numpy as np

    from deserver.client.session import spec_of
    from deserver.common.errors import InputError, located
    from deserver.tables.cells import Cells
    from deserver.tables.points import PointCells
    from deserver.tables.sheet import MAX_BYTES, read_sheet
    from deserver.tables.text import read_bytes

    spec, designs = spec_of(session), []
    with located(str(path)):
        sheet = read_sheet(read_bytes(path, MAX_BYTES), spec, encoding)
        cells = Cells(sheet, spec, mark)
        for index in spec.space.free:
            sheet.require(cells.variables[index])
        points = PointCells(cells, spec.space)
        for row in sheet.rows:
            with located(row.place):
                designs.append(
                    spec.space.params(spec.space.check(np.array([points.point(row)]))[0])
                )
        if not designs:
            raise InputError("it has no design")
    for each in cells.warnings:
        warn(each)
    return designs
