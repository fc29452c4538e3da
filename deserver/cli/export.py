"""`deserver export`."""

from collections.abc import Iterable
from pathlib import Path

import click

from deserver.cli._sessions import Place, open_session, place_options, session_argument
from deserver.cli._tables import output_format, write_table, writing_options


@click.command()
@session_argument
@click.option("--front", is_flag=True, help="Only the feasible results that no other dominates.")
@click.option(
    "--designs", is_flag=True, help="With cases or scatter: a row for each design, not each run."
)
@writing_options
@place_options
def command(
    session: str | None,
    front: bool,
    designs: bool,
    output: Path | None,
    as_json: bool,
    decimal_comma: bool,
    place: Place,
) -> None:
    """Write every result as CSV, JSON or a workbook, in the order of recording.

    SESSION is a name or a problem file, unless there is only one. It works while a run or a
    server uses the store.

    \b
    Examples:
      deserver export problem.toml --output results.csv
      deserver export problem.toml --front --output front.xlsx
    """
    from deserver.client.session import spec_of
    from deserver.problem.records import Evaluation
    from deserver.tables.columns import ExtraColumns
    from deserver.tables.writing import Record, Rows, history_records, history_rows

    form = output_format(output, as_json)
    with open_session(session, place, read_only=True) as found:
        spec = spec_of(found)

        def read() -> Iterable[Evaluation]:
            if front or (designs and spec.groups_runs):
                return found.front() if front else found.designs()
            return found.iter_history(predictions=bool(spec.observations))

        # Reading twice needs less memory than holding every result to learn the columns.
        extras = ExtraColumns() if form == "json" else ExtraColumns.of(read())

        def as_rows(records: Iterable[Record]) -> Rows:
            return history_rows(spec, records, extras, designs=designs or front)

        write_table(history_records(spec, read()), as_rows, output, form, decimal_comma)
