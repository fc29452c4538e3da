"""`deserver ask`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deserver.cli._sessions import Place, open_session, place_options, session_argument
from deserver.cli._tables import counted, output_format, write_table, writing_options
from deserver.common.errors import InputError
from deserver.problem.records import Candidate

if TYPE_CHECKING:
    from deserver.client import RemoteSession

_WORKER = "by hand"


@click.command()
@session_argument
@click.option(
    "-n",
    "--count",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    help="How many candidates.  [default: the rest of one generation]",
)
@click.option("--pending", is_flag=True, help="Write again those that still await a result.")
@click.option("--force", is_flag=True, help="Replace the output file if it exists.")
@writing_options
@place_options
def command(
    session: str | None,
    count: int | None,
    pending: bool,
    force: bool,
    output: Path | None,
    as_json: bool,
    decimal_comma: bool,
    place: Place,
) -> None:
    """Write candidates to a file, to fill in for `deserver tell`.

    SESSION is a name or a problem file, unless there is only one. The candidates wait for their
    results without a time limit.

    \b
    Example:
      deserver ask problem.toml --count 8 --output batch.csv
    """
    from deserver.client.session import spec_of
    from deserver.report.text import headline
    from deserver.tables.stamps import stamp_of
    from deserver.tables.writing import candidate_records, candidate_rows

    form = output_format(output, as_json)
    if output and output.is_file() and output.stat().st_size and not force:
        raise InputError(f"{output} exists, and may hold results: name another, or pass --force")
    with open_session(session, place, read_only=pending, create=not pending) as found:
        spec = spec_of(found)
        waiting = (each for each in found.pending if each.worker == _WORKER) if pending else ()
        candidates = list(waiting)[:count] if pending else _take(found, count)
        records = candidate_records(spec, candidates, stamp_of(found.name, found.uid))
        try:
            write_table(records, partial(candidate_rows, spec), output, form, decimal_comma)
        except BaseException:
            if not pending:
                found.release(candidates)  # nobody has seen them, and no lease would end
            raise
        click.echo(f"Wrote {counted(len(candidates), 'candidate')}.", err=True)
        click.echo(headline(found.status()), err=True)


def _take(session: "RemoteSession", count: int | None) -> Sequence[Candidate]:
    """One reply is limited in size, so a large count takes several."""
    taken: list[Candidate] = []
    while batch := session.ask(
        count and count - len(taken), wait_seconds=0, lease_seconds=0, worker=_WORKER
    ):
        taken += batch
        if count in (None, len(taken)):
            break
    return taken
