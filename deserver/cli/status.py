"""`deserver status`."""

import click

from deserver.cli._sessions import (
    Place,
    json_option,
    open_sessions,
    place_options,
    session_argument,
)
from deserver.cli._tables import write_output


@click.command()
@session_argument
@json_option
@place_options
def command(session: str | None, as_json: bool, place: Place) -> None:
    """Show how far a session is, and its best result or its front.

    SESSION is a name or a problem file. Without it, all are listed, and --json prints a list.
    It works while a run or a server uses the store.

    \b
    Examples:
      deserver status problem.toml
      deserver status --server 127.0.0.1:50051
    """
    from deserver.simulation import report
    from deserver.simulation.findings import Findings
    from deserver.tables import writing

    with open_sessions(session, place, read_only=True) as found:
        if as_json:
            summaries = [report.summary(Findings.of(each, whole=len(found) == 1)) for each in found]
            lines = [writing.as_json(summaries if session is None else summaries[0], indent=2)]
        elif len(found) == 1:
            lines = [report.describe(Findings.of(found[0]))]
        else:
            lines = [report.headline(each.status()) for each in found] or ["There are no sessions."]
    write_output((f"{line}\n" for line in lines), None)
