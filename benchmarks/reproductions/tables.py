"""The tables of docs/reproductions.md, from the kept results."""

from collections.abc import Sequence

from deserver_cec._papers import PAPERS
from deserver_cec._report.agreement import compare, tally
from deserver_cec._report.document import Cell, Table, number
from deserver_cec._report.groups import EntrantColumn, group_results
from deserver_cec._report.rank_tests import FEWEST_RUNS, LOSS, TIE, WIN, duel
from deserver_cec._result_file import read_results
from deserver_cec._results import SOLVED

from benchmarks.reproductions.lines import CLAIMS, HOSTS, OTHERS, PROPOSED, Line

GOAL = 0.85


def tables() -> list[Table]:
    return [
        _agreement("The five papers", PROPOSED),
        _agreement("Their hosts and rivals", HOSTS),
        _agreement("The other algorithms, on F1 to F10", OTHERS),
        _claims(),
    ]


def column(line: Line) -> EntrantColumn | None:
    """A line's results, if it has any yet."""
    groups = group_results(read_results([line.path])) if line.path.exists() else []
    return groups[0].columns[0] if groups else None


def _agreement(title: str, lines: Sequence[Line]) -> Table:
    rows = []
    for line in lines:
        if found := column(line):
            comparisons = compare(found, PAPERS[line.paper])
            agreeing, counted = tally(comparisons)
            misses = [each.case.label for each in comparisons if each.counted and not each.agrees]
            share = agreeing / max(counted, 1)
            texts = (
                line.label,
                line.suite.upper(),
                line.paper,
                found.runs,
                f"{agreeing}/{counted}",
            )
            percent = Cell(f"{share:.0%}", share, bold=share < GOAL)
            strictly = tally([each._replace(deviation=None) for each in comparisons])[0]
            rows.append([*map(Cell, texts), percent, Cell(str(strictly)), Cell(", ".join(misses))])
    header = ["Algorithm", "Suite", "Paper", "Runs", "Agree", "Share", "Strictly", "Misses"]
    return Table(title, header, rows)


def _claims() -> Table:
    rows = []
    for proposed, host in CLAIMS:
        ours, theirs = column(proposed), column(host)
        if ours and theirs:
            result = duel(ours, theirs)
            fewest = min(len(runs) for each in (ours, theirs) for runs in each.results.values())
            marks = " / ".join(str(result.count(mark)) for mark in (WIN, TIE, LOSS))
            texts = (
                f"{proposed.label} over {host.label}",
                proposed.suite.upper(),
                f"{ours.runs} / {theirs.runs}",
                marks if fewest >= FEWEST_RUNS else "too few runs",
                f"{result.better} / {result.worse}",
            )
            rows.append(
                [*map(Cell, texts), number(result.p, ".2g"), Cell(_published(proposed, host, ours))]
            )
    header = [
        "Claim",
        "Suite",
        "Runs",
        "Wins / ties / losses",
        "Lower / higher mean",
        "p",
        "As published",
    ]
    return Table("The claims", header, rows)


def _published(proposed: Line, host: Line, results: EntrantColumn) -> str:
    """On how many functions the claiming paper's own figure is lower, and higher."""
    paper = PAPERS[proposed.paper]
    pairs = [
        (paper.figure(proposed.label, c), paper.figure(host.label, c)) for c in results.results
    ]
    values = [(max(a.value, SOLVED), max(b.value, SOLVED)) for a, b in pairs if a and b]
    return f"{sum(a < b for a, b in values)} / {sum(a > b for a, b in values)}"
