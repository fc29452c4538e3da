"""`deserver tell`."""

import click

from deserver.cli._sessions import Place, open_session, place_options, warn
from deserver.cli._tables import counted, read_input, reading_options


@click.command()
@click.option("--release", is_flag=True, help="Give back the candidates that have no result.")
@click.option("--as-set", is_flag=True, help="The file's variables are what was really evaluated.")
@click.option("--replace", is_flag=True, help="Correct results that the file gives otherwise.")
@reading_options
@place_options
def command(
    words: tuple[str, ...],
    release: bool,
    as_set: bool,
    replace: bool,
    mark: str | None,
    encoding: str | None,
    place: Place,
) -> None:
    """Record the results in a file from `deserver ask`.

    Fill in the value and any other outputs, or the failure. Rows left empty stay pending, and the
    same file can be told again. One faulty row refuses the whole file.

    \b
    Examples:
      deserver tell batch.csv
      deserver tell problem.toml batch.csv --server 127.0.0.1:50051
    """
    from deserver.client.session import spec_of
    from deserver.common.errors import located
    from deserver.report.text import headline
    from deserver.tables.sheet import read_sheet
    from deserver.tables.stamps import check_stamps, stamp_of, stamped_session
    from deserver.tables.told import CORRECTS, read_told

    session, file, data = read_input(words)
    with located(file):
        session = session or stamped_session(data)
    with open_session(session, place) as found:
        spec, pending = spec_of(found), {each.id: each for each in found.pending}
        with located(file):
            sheet = read_sheet(data, spec, encoding)
            check_stamps(sheet, stamp_of(found.name, found.uid))
            told = read_told(
                sheet, spec, pending, found.iter_history, mark, as_set=as_set, replace=replace
            )
            values = [each.as_told(spec.goals) for each in told.outcomes.values()]
            ignored = found.tell(list(told.outcomes), values, x=told.points or None)
        for each in told.corrections:
            if each.result:
                result, notes = each.result.as_told(spec.goals), {CORRECTS: each.id}
                place_of = {"replaces": each.wrong[:1]} if each.wrong else {"case": each.case}
                found.add([each.x], [result], metadata=notes, **place_of)
            if others := each.wrong[1:] if each.result else each.wrong:
                found.retract(others)
        if ignored:
            warn(f"id {ignored[0]} keeps its first result. --replace takes the file's.")
        if release:
            found.release([id_ for id_ in told.blank if id_ in pending])
        for warning in told.warnings:
            warn(warning)
        facts = [f"Recorded {counted(len(told.outcomes) - len(ignored), 'result')}"]
        if repeated := len(told.repeated) + len(ignored):
            facts.append(f"{repeated} had one already")
        if told.corrections:
            facts.append(f"{len(told.corrections)} corrected")
        if told.blank:
            facts.append(f"{len(told.blank)} {'given back' if release else 'still empty'}")
        click.echo(f"{'; '.join(facts)}.\n{headline(found.status())}")
