"""`deserver add`."""

from contextlib import ExitStack
from pathlib import Path

import click

from deserver.cli._running import consent_options, load_as_far_as_possible
from deserver.cli._sessions import Place, open_session, place_options, warn
from deserver.cli._tables import counted, read_input, reading_options


@click.command()
@reading_options
@consent_options
@place_options
def command(
    words: tuple[str, ...], mark: str | None, encoding: str | None, place: Place, **consent: bool
) -> None:
    """Add earlier results, or points to try first, from a file.

    The file is CSV, JSON or a workbook.
    It has a column for each variable. A row with a value and its constraints joins the search at
    no cost to the budget; a row without is handed out next.

    \b
    Example:
      deserver add problem.toml last-year.csv
    """
    from deserver.client.session import spec_of
    from deserver.common.errors import located
    from deserver.report.text import headline
    from deserver.simulation.runner.adding import adding_to, origins
    from deserver.simulation.runner.revising import Consent
    from deserver.simulation.runner.sessions import difference_from
    from deserver.simulation.runner.version import SimulationRecord
    from deserver.tables.added import read_added
    from deserver.tables.sheet import read_sheet

    session, file, data = read_input(words)
    with ExitStack() as stack:
        problem = simulation = None
        if session and session.lower().endswith(".toml"):
            problem, simulation = load_as_far_as_possible(Path(session), place)
            client = stack.enter_context(place.open(lambda: problem.default_store, mode="create"))
            found = adding_to(client, problem, simulation, Consent(**consent))
            if difference := difference_from(found, problem):
                warn(difference)
        else:
            found = stack.enter_context(open_session(session, place))
        spec = spec_of(found)
        with located(file):
            added = read_added(
                read_sheet(data, spec, encoding),
                spec,
                found.iter_history(),
                mark,
                was=problem.was if problem else {},
                constants=(problem.constants if problem else {}) | SimulationRecord.of(spec).held,
                origin_of=origins(spec, Consent(**consent)),
            )
        if added.results:
            found.add(
                [each.x for each in added.results],
                [each.result.as_told(spec.goals) for each in added.results],
                metadata=[each.metadata for each in added.results],
                case=[each.case for each in added.results] if spec.cases else None,
            )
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
