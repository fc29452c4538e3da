"""`deserver add`."""

import click

from deserver.cli._sessions import Place, open_session, place_options, warn
from deserver.cli._tables import counted, read_input, reading_options


@click.command()
@reading_options
@place_options
def command(words: tuple[str, ...], mark: str | None, encoding: str | None, place: Place) -> None:
    """Add earlier results, or points to try first, from CSV, JSON or a workbook.

    It has a column for each variable. A row with a value and its constraints joins the search at
    no cost to the budget; a row without is handed out next.

    \b
    Example:
      deserver add problem.toml last-year.csv
    """
    from deserver.client.session import spec_of
    from deserver.common.errors import located
    from deserver.report.text import headline
    from deserver.tables.added import read_added
    from deserver.tables.cells import tell_arguments
    from deserver.tables.sheet import read_sheet

    session, file, data = read_input(words)
    with open_session(session, place, create=True) as found:
        with located(file):
            sheet = read_sheet(data, spec_of(found), encoding)
            added = read_added(sheet, spec_of(found), found.iter_history(), mark)
        if added.results:
            points, outcomes = zip(*added.results, strict=True)
            found.add(points, *tell_arguments(spec_of(found).goals, outcomes))
        if added.guesses:
            found.add(added.guesses)
        for warning in added.warnings:
            warn(warning)
        facts = [f"Added {counted(len(added.results), 'result')}"]
        if added.guesses:
            facts.append(f"{counted(len(added.guesses), 'point')} will be handed out next")
        if added.repeated:
            facts.append(f"{added.repeated} known already")
        click.echo(f"{'; '.join(facts)}.\n{headline(found.status())}")
