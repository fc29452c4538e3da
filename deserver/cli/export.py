"""`deserver export`."""

from pathlib import Path

import click

from deserver.cli._sessions import Place, open_session, place_options, session_argument
from deserver.cli._tables import wants_json, write_output, writing_options


@click.command()
@session_argument
@writing_options
@place_options
def command(
    session: str | None, output: Path | None, as_json: bool, decimal_comma: bool, place: Place
) -> None:
    """Write every result as CSV or JSON, in the order of recording.

    SESSION is a name or a problem file, unless there is only one. It works while a run or a
    server uses the store.

    \b
    Example:
      deserver export problem.toml --output results.csv
    """
    from deserver.client.session import spec_of
    from deserver.tables.writing import history_csv, history_records, json_lines, metadata_keys

    as_json = wants_json(output, as_json)
    with open_session(session, place, read_only=True) as found:
        if as_json:
            lines = json_lines(history_records(spec_of(found), found.iter_history()))
        else:
            # Reading twice needs less memory than holding every result to learn the columns.
            notes = metadata_keys(found.iter_history())
            lines = history_csv(
                spec_of(found), found.iter_history(), notes, decimal_comma=decimal_comma
            )
        write_output(lines, output)
