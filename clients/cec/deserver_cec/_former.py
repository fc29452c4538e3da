"""Runs from format 1, whose algorithms had other defaults, kept apart from today's.

What has changed since is written into such a run's options, so that it never counts as a run of
today's algorithm, and more runs can be made as it was.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from deserver import InputError
from deserver.algorithms.registry import find, options_class
from deserver_cec._entrants import Entrant, format_options, parse_options
from deserver_cec._results import Run

_FORMER_AUTO = {"course": "former"}  # no option: `auto` cannot take that course any more


@lru_cache(maxsize=256)
def as_formerly(entrant: Entrant) -> Entrant:
    """The entrant with the options that give it the meaning that it had in format 1."""
    try:
        given = parse_options(entrant.options)
        kind = options_class(find(entrant.algorithm))
        former = _FORMER_AUTO
        if entrant.algorithm != "auto":
            if kind.parse(given, stored={}) == kind.parse(given):
                return entrant
            former = dict(kind.former_defaults)
    except InputError:  # an algorithm of the user's own, or an edited file
        return entrant
    return replace(entrant, options=format_options(former | given))


def as_begun(planned: Sequence[Run], held: Iterable[Run]) -> tuple[list[Run], list[str]]:
    """The runs, under the former defaults where the file began them so, and what to say of it."""
    begun: dict[tuple[str, str], dict[tuple[str, int], Entrant]] = {}
    entrants = set()
    for run in held:
        entrants.add((run.paper, run.entrant))
        if as_formerly(run.entrant) == run.entrant:
            begun.setdefault((run.paper, run.entrant.label), {})[_table(run)] = run.entrant
    runs, notes = [], {}
    for run in planned:
        entrant, former = run.entrant, as_formerly(run.entrant)
        tables = begun.get((run.paper, entrant.label))
        if tables and former != entrant:
            if entrant.algorithm == "auto" or (run.paper, entrant) in entrants:
                note = "Those runs are kept, and reports show them apart from today's"
            else:
                entrant = tables.get(_table(run), former)  # a paper's population goes by the table
                note = f"It goes on with {entrant.options}; for today's, name another --output"
            notes[entrant.label] = f"{entrant.label} was begun here under former defaults. {note}."
        runs.append(replace(run, entrant=entrant))
    return runs, list(notes.values())


def _table(run: Run) -> tuple[str, int]:
    return run.case.suite, run.case.dimension
