"""The tables that need no statistical test."""

from collections.abc import Callable, Iterator

from deserver_cec._papers import PAPERS, Paper
from deserver_cec._report import agreement
from deserver_cec._report.document import Cell, ReportSection, Table, number, numeric_columns
from deserver_cec._report.groups import EntrantColumn, Group
from deserver_cec._report.summary import Summary
from deserver_cec._results import SUBSTITUTE, SUBSTITUTE_NOTE


def section(group: Group, tables: list[Table]) -> ReportSection:
    runs = group.columns[0].runs
    if any(column.runs != runs for column in group.columns):
        runs = "; ".join(f"{column.runs} for {column.label}" for column in group.columns)
    notes = [f"Runs of each function: {runs}."]
    if group.setting.instance == SUBSTITUTE:
        notes.insert(0, SUBSTITUTE_NOTE)
    if group.setting.quantity == "value":
        notes.append("These problems have no proven optima, so values stand in for errors.")
    return ReportSection(group.setting.title, group.setting, tables, " ".join(notes))


def overview(group: Group) -> Table:
    """Every statistic in one table, for the terminal."""
    rows = []
    for case in group.cases:
        for column in (each for each in group.columns if case in each.results):
            errors = column.errors(case)
            figures = (*Summary.of(errors), errors.min(), errors.max())
            form = _form(group)
            rows.append([Cell(case.label), Cell(column.label), *(number(x, form) for x in figures)])
    header = ["Function", "Algorithm", "Mean", "Deviation", "Median", "Best", "Worst"]
    return Table(f"Final {group.setting.quantity}", header, rows)


def statistics(group: Group) -> list[Table]:
    quantity = group.setting.quantity
    found = [
        _by_function(group, f"Mean {quantity}", lambda summary: summary.mean),
        _by_function(group, "Standard deviation", lambda summary: summary.deviation, mark=False),
        _by_function(group, f"Median {quantity}", lambda summary: summary.median),
    ]
    return [table for table in found if any(numeric_columns(table))]  # one run has no deviation


def published(group: Group, paper: Paper | None) -> Iterator[Table]:
    """Each algorithm beside its figures in this paper, or else in the papers it was run for."""
    for column in group.columns:
        papers = [paper] if paper else [PAPERS[n] for n in sorted(column.papers) if n in PAPERS]
        for each in papers:
            if comparisons := agreement.compare(column, each):
                yield _beside_paper(column, each, comparisons)


def _form(group: Group) -> str:
    return ".2e" if group.setting.quantity == "error" else ".5e"


def _by_function(
    group: Group, title: str, statistic: Callable[[Summary], float | None], *, mark: bool = True
) -> Table:
    rows = []
    for case in group.cases:
        values = [
            statistic(Summary.of(column.errors(case))) if case in column.results else None
            for column in group.columns
        ]
        cells = [number(value, _form(group)) for value in values]
        present = [value for value in values if value is not None]
        if mark and len(present) > 1:
            best = number(min(present), _form(group)).text
            cells = [cell._replace(bold=cell.text == best) for cell in cells]
        rows.append([Cell(case.label), *cells])
    return Table(title, ["Function", *(column.label for column in group.columns)], rows)


def _beside_paper(
    column: EntrantColumn, paper: Paper, comparisons: list[agreement.Comparison]
) -> Table:
    rows = []
    for each in comparisons:
        verdict = ("yes" if each.agrees else "no") if each.counted else "not counted"
        figures = (each.published.value, each.published.deviation, each.ours, each.deviation)
        rows.append(
            [
                Cell(each.case.label),
                *(number(figure) for figure in figures),
                Cell(verdict, bold=verdict == "no"),
                Cell(each.published.suspect),
            ]
        )
    statistic = comparisons[0].published.statistic
    header = [
        *("Function", f"Published {statistic}", "Published deviation"),
        *(f"Our {statistic}", "Our deviation", "Agrees", "Suspect"),
    ]
    agreeing, counted = agreement.tally(comparisons)
    share = f" ({agreeing / counted:.0%})" if counted else ""
    strict, _ = agreement.tally(agreement.strictly(comparisons))
    note = (
        f"{agreeing} of {counted} counted functions agree{share}, from {column.runs} of our runs "
        f"and {comparisons[0].published.runs} published. {agreement.RULE} "
        f"Strictly, with our own deviation left out, {strict} agree. Source: {paper.citation}."
    )
    return Table(f"{column.label} beside its published figures ({paper.name})", header, rows, note)
