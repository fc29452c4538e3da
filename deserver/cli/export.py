"""`deserver export`."""

from collections.abc import Iterable
from pathlib import Path

import click

from deserver.cli._sessions import Place, open_session, place_options, session_argument, warn
from deserver.cli._tables import output_format, write_table, writing_options
from deserver.common.errors import InputError


@click.command()
@session_argument
@click.option("--front", is_flag=True, help="Only the feasible results that no other dominates.")
@click.option(
    "--designs", is_flag=True, help="With cases or scatter: a row for each design, not each run."
)
@click.option("--curves", is_flag=True, help="Of a calibration: the fitted curves and their bands.")
@writing_options
@place_options
def command(
    session: str | None,
    front: bool,
    designs: bool,
    curves: bool,
    output: Path | None,
    as_json: bool,
    decimal_comma: bool,
    place: Place,
) -> None:
    """Write every result, in order, as CSV, JSON or a workbook.

    SESSION is a name or a problem file, unless there is only one. It works while a run or a
    server uses the store. A workbook also states the problem and the best design.

    \b
    Examples:
      deserver export problem.toml --output results.csv
      deserver export problem.toml --front --output front.xlsx
      deserver export problem.toml --curves --output curves.csv
    """
    from deserver.client.session import spec_of
    from deserver.problem.records import Evaluation
    from deserver.tables.columns import ExtraColumns
    from deserver.tables.curves import curve_records, plain_rows
    from deserver.tables.writing import Record, Rows, history_records, history_rows

    form = output_format(output, as_json)
    if curves and (front or designs):
        raise click.UsageError("--curves goes with neither --front nor --designs")
    with open_session(session, place, read_only=True) as found:
        spec = spec_of(found)
        if curves:
            if (best := found.best) is None or best.predictions is None:
                raise InputError("--curves needs a problem with observations, and a result")
            if (errors := found.uncertainty()).doubt:
                warn(f"do not rely on the band. {errors.doubt}")
            table = curve_records(spec.goals, best.predictions, errors.band)
            write_table(table, plain_rows, output, form, decimal_comma)
            return

        def read() -> Iterable[Evaluation]:
            if front or (designs and spec.groups_runs):
                return found.front() if front else found.designs()
            return found.iter_history(predictions=bool(spec.observations))

        # Reading twice needs less memory than holding every result to learn the columns.
        extras = ExtraColumns() if form == "json" else ExtraColumns.of(read())

        def as_rows(records: Iterable[Record]) -> Rows:
            return history_rows(spec, records, extras, designs=designs or front)

        sheets = None
        if form == "xlsx":
            from deserver.dashboard.digest import read_history
            from deserver.dashboard.saved_tabs import handover

            sheets = handover(read_history(found)).sheets()
        write_table(history_records(spec, read()), as_rows, output, form, decimal_comma, sheets)
