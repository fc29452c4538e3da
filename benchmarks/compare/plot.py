"""The picture of the comparison: one panel of mean ranks for each contest."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import Contest
from benchmarks.compare.ranks import mean_ranks

_OURS, _THEIRS = "#1f6fb2", "#b9bec5"
_COLUMNS = 2


def draw(contests: Sequence[Contest], path: Path) -> None:
    rows = -(-len(contests) // _COLUMNS)
    figure = Figure(figsize=(9, 2.6 * rows), layout="constrained")
    figure.suptitle("Mean rank of the final error (shorter is better)", fontweight="bold")
    most = max(len(contest.methods) for contest in contests)
    for index, contest in enumerate(contests, start=1):
        ranks = sorted(mean_ranks(contest).items(), key=lambda pair: pair[1])
        axes = figure.add_subplot(rows, _COLUMNS, index)
        bars = axes.barh(
            [METHODS[method].label for method, _ in ranks],
            [rank for _, rank in ranks],
            color=[_OURS if method == "auto" else _THEIRS for method, _ in ranks],
        )
        axes.bar_label(bars, fmt="%.2f", padding=3)
        axes.set(xlim=(0, most + 1), ylim=(most - 0.5, -0.6), xticks=[])
        title = f"{contest.title} evaluations\n{contest.seeds} seeds"
        axes.set_title(title, loc="left", fontsize=10)
        axes.tick_params(length=0)
        axes.set_frame_on(False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
