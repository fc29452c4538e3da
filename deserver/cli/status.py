"""`deserver status`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deserver.cli._sessions import (
    Place,
    json_option,
    open_sessions,
    place_options,
    session_argument,
)
from deserver.cli._tables import write_output

if TYPE_CHECKING:
    from deserver.client import RemoteSession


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
    from deserver.report.data import ReportData
    from deserver.report.json import summary
    from deserver.report.text import describe, headline
    from deserver.tables import writing
    from deserver.v1.errors import ServiceError

    faults: list[ServiceError] = []

    def holdups(of: "RemoteSession") -> list[str]:
        try:
            return of.holdups()
        except ServiceError as error:  # it is damaged; what can be read is shown first
            faults.append(error)
            return []

    with open_sessions(session, place, read_only=True) as found:
        if as_json:
            summaries = [
                summary(ReportData.of(each, whole=len(found) == 1)) | {"holdups": holdups(each)}
                for each in found
            ]
            lines = [writing.as_json(summaries if session is None else summaries[0], indent=2)]
        elif len(found) == 1:
            lines = [
                describe(replace(ReportData.of(found[0]), lines=_lines(session))),
                *holdups(found[0]),
            ]
        else:
            lines = ["\n  ".join([headline(each.status()), *holdups(each)]) for each in found]
    write_output((f"{line}\n" for line in lines or ["There are no sessions."]), None)
    if faults:
        raise faults[0]


def _lines(session: str | None) -> dict[str, str]:
    from deserver.simulation.file.toml_file import lines_of_keys

    is_file = session and session.lower().endswith(".toml")
    return lines_of_keys(Path(session), "variables") if session and is_file else {}
