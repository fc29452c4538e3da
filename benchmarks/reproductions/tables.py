"""The tables of docs/measurements/reproductions.md, from the kept results."""

from collections.abc import Iterable, Sequence

import numpy as np
from deserver_cec._papers import PAPERS, Figure
from deserver_cec._report.agreement import compare, strictly, tally
from deserver_cec._report.document import Cell, Table, number
from deserver_cec._report.groups import EntrantColumn, group_results
from deserver_cec._report.rank_tests import FEWEST_RUNS, LOSS, TIE, WIN, duel
from deserver_cec._result_file import read_results
from deserver_cec._results import SOLVED, Case

from benchmarks.reproductions.lines import CLAIMS, HOSTS, OTHERS, PARTS, PROPOSED, Line

GOAL = 0.85


def tables() -> list[Table]:
    return [
        _agreement("The five papers", PROPOSED),
        _agreement("Their hosts and rivals", HOSTS),
        _agreement("The other algorithms, on F1 to F10", OTHERS),
        _claims(),
        *(_parts(whole, variants) for whole, variants in PARTS.items()),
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
            strict = strictly(comparisons)
            agreeing, counted = tally(strict)
            misses = [each.case.label for each in strict if each.counted and not each.agrees]
            share = agreeing / max(counted, 1)
            texts = (line.label, line.suite.upper(), line.paper, found.runs)
            rows.append(
                [
                    *map(Cell, texts),
                    Cell(f"{agreeing}/{counted}"),
                    Cell(f"{share:.0%}", share, bold=share < GOAL),
                    Cell(", ".join(misses)),
                    Cell(str(tally(comparisons)[0])),
                ]
            )
    header = ["Algorithm", "Suite", "Paper", "Runs", "Strictly", "Share", "Misses", "Loosely"]
    return Table(title, header, rows)


def _parts(whole: Line, variants: Sequence[Line]) -> Table:
    """Mean errors on the variants' functions and seeds, each with the paper's in brackets."""
    paper, runs = PAPERS[whole.paper], variants[0].runs
    columns = {line: found for line in (whole, *variants) if (found := column(line))}
    cases = [case for case in paper.cases if all(case in c.results for c in columns.values())]
    means = {
        line: np.array(
            [_shown(each.errors(case)[:runs].mean(), _figure(line, case).value) for case in cases]
        )
        for line, each in columns.items()
    }
    rows = []
    for line, pairs in means.items():
        beaten = (np.maximum(means[whole], SOLVED) < np.maximum(pairs, SOLVED)).sum(axis=0)
        texts = [f"{ours:.3g} ({theirs:.3g})" for ours, theirs in pairs]
        verdict = "" if line == whole else f"{beaten[0]} ({beaten[1]})"
        rows.append([*map(Cell, (line.label, *texts, verdict))])
    header = [whole.suite.upper(), *(case.label for case in cases), "Worse on"]
    return Table(f"The parts of {whole.label}", header, rows)


def _shown(*means: float) -> list[float]:
    """At the papers' three digits, so that runs which end in one local optimum tie."""
    return [float(f"{mean:.3g}") for mean in means]


def _figure(line: Line, case: Case) -> Figure:
    figure = PAPERS[line.paper].figure(line.label, case)
    assert figure is not None
    return figure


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
                [
                    *map(Cell, texts),
                    number(result.p, ".2g"),
                    Cell(_published(proposed, host, ours.results)),
                ]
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


def _published(proposed: Line, host: Line, cases: Iterable[Case]) -> str:
    """On how many functions the claiming paper's own figure is lower, and higher."""
    paper = PAPERS[proposed.paper]
    pairs = [(paper.figure(proposed.label, c), paper.figure(host.label, c)) for c in cases]
    values = [
        (max(a.value, SOLVED), max(b.value, SOLVED))
        for a, b in pairs
        if a and b and not (a.doubtful_value or b.doubtful_value)
    ]
    return f"{sum(a < b for a, b in values)} / {sum(a > b for a, b in values)}"
