"""`deserver tell`."""

import click

from deserver.cli._sessions import Place, open_session, place_options, warn
from deserver.cli._tables import counted, read_input, reading_options


@click.command()
@click.option("--release", is_flag=True, help="Give back the candidates that have no result.")
@reading_options
@place_options
def command(
    words: tuple[str, ...], release: bool, mark: str | None, encoding: str | None, place: Place
) -> None:
    """Record the results in a CSV or JSON file from `deserver ask`.

    Fill in the value and any constraints, or the failure. Rows left empty stay pending, and the
    same file can be told again. One faulty row refuses the whole file.

    \b
    Examples:
      deserver tell batch.csv
      deserver tell problem.toml batch.csv --server 127.0.0.1:50051
    """
    from deserver.client.session import spec_of
    from deserver.simulation.report import headline
    from deserver.tables.cells import located, tell_arguments
    from deserver.tables.results import check_stamps, read_told, stamp_of, stamped_session
    from deserver.tables.sheet import read_sheet

    session, file, data = read_input(words)
    with open_session(session or stamped_session(data), place) as found:
        with located(file):
            sheet = read_sheet(data, spec_of(found), encoding)
            check_stamps(sheet, stamp_of(found.name, found.uid))
            pending = {each.id: each.x for each in found.pending}
            told = read_told(sheet, spec_of(found), pending, found.iter_history, mark)
            ignored = found.tell(list(told.outcomes), *tell_arguments(told.outcomes.values()))
        if release:
            found.release([id_ for id_ in told.blank if id_ in pending])
        for warning in told.warnings:
            warn(warning)
        facts = [f"Recorded {counted(len(told.outcomes) - len(ignored), 'result')}"]
        if repeated := len(told.repeated) + len(ignored):
            facts.append(f"{repeated} had one already")
        if told.blank:
            facts.append(f"{len(told.blank)} {'given back' if release else 'still empty'}")
        click.echo(f"{'; '.join(facts)}.\n{headline(found.status())}")
