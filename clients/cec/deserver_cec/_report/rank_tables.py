"""The tables of the statistical tests and the score."""

from collections import defaultdict
from collections.abc import Iterator

from deserver_cec._entrants import name_key
from deserver_cec._report import rank_tests
from deserver_cec._report.document import Cell, ReportSection, Table, number
from deserver_cec._report.groups import EntrantColumn, Group
from deserver_cec._report.rank_tests import FEWEST_RUNS, LOSS, TIE, WIN


def wilcoxon(group: Group, baseline_label: str | None) -> Iterator[Table]:
    """Every other algorithm against the baseline, or against the first where it is absent."""
    named = [c for c in group.columns if name_key(c.label) == name_key(baseline_label or "")]
    baseline = (named or group.columns)[0]
    duels = {
        column.label: rank_tests.duel(column, baseline)
        for column in group.columns
        if column is not baseline and column.results.keys() & baseline.results.keys()
    }
    if not duels:
        return
    rows = [
        [
            Cell(label),
            *(number(duel.count(mark), "d") for mark in (WIN, TIE, LOSS)),
            *(number(duel.better, "d"), number(duel.worse, "d"), number(duel.p, ".2g")),
        ]
        for label, duel in duels.items()
    ]
    note = (
        "Wins and losses are functions on which a two-sided rank-sum test of the runs is "
        "significant at 5%. p is of a signed-rank test of the means of all functions."
    )
    if any(len(runs) < FEWEST_RUNS for c in group.columns for runs in c.results.values()):
        note += f" With fewer than {FEWEST_RUNS} runs, most functions can only tie."
    header = ["Algorithm", "Wins", "Ties", "Losses", "Lower mean", "Higher mean", "p"]
    yield Table(f"Wilcoxon tests against {baseline.label}", header, rows, note)
    marks = [
        [Cell(case.label), *(Cell(duel.marks.get(case, "")) for duel in duels.values())]
        for case in baseline.results
    ]
    key = f"Better ({WIN}), worse ({LOSS}), or not significantly different ({TIE})."
    yield Table(f"Each function against {baseline.label}", ["Function", *duels], marks, key)


def friedman(group: Group) -> Iterator[Table]:
    if len(group.columns) < 2 or not group.shared_cases:
        return
    ranks, p = rank_tests.friedman(group)
    rows = [
        [Cell(group.columns[i].label), number(ranks[i], ".2f", bold=ranks[i] == ranks.min())]
        for i in ranks.argsort(kind="stable")
    ]
    note = (
        f"Ranks of the means on the {len(group.shared_cases)} functions that all have; 1 is best."
    )
    note += "" if p is None else f" Friedman's test: p = {p:.2g}."
    yield Table("Friedman ranks", ["Algorithm", "Mean rank"], rows, note)


def cec2017_score(groups: list[Group]) -> Iterator[ReportSection]:
    """One score for each budget a variable, over the algorithms that have all its dimensions."""
    alike: dict[float, list[Group]] = defaultdict(list)
    for group in groups:
        if group.setting.suite == "cec2017":
            alike[group.setting.max_evaluations / group.setting.dimension].append(group)
    for budget, members in alike.items():
        if table := _score_table(members):
            yield ReportSection(f"CEC2017 score, {budget:,g} evaluations a variable", None, [table])


def _score_table(groups: list[Group]) -> Table | None:
    by_label: list[dict[str, EntrantColumn]] = [
        {c.label: c for c in group.columns} for group in groups
    ]
    labels = [label for label in by_label[0] if all(label in each for each in by_label)]
    kept = [
        Group(group.setting, [columns[label] for label in labels])
        for group, columns in zip(groups, by_label, strict=True)
    ]
    if len(labels) < 2 or not all(group.shared_cases for group in kept):
        return None
    means = {g.setting.dimension: rank_tests.mean_table(g.columns, g.shared_cases) for g in kept}
    errors, ranks = rank_tests.cec2017_scores(means)
    totals = errors + ranks
    rows = [
        [
            *(Cell(labels[i]), number(errors[i], ".2f"), number(ranks[i], ".2f")),
            number(totals[i], ".2f", bold=totals[i] == totals.max()),
        ]
        for i in (-totals).argsort(kind="stable")
    ]
    parts = ", ".join(
        f"{weight} for {dimension}D ({means[dimension].shape[1]} functions)"
        for dimension, weight in rank_tests.score_weights(list(means)).items()
    )
    note = (
        f"The least sum of mean errors earns 50, and the least sum of ranks 50. Weights: {parts}."
    )
    return Table("Score", ["Algorithm", "For errors", "For ranks", "Score"], rows, note)
