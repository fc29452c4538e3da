"""Convergence and box plots, one panel a function."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from deserver_cec._report.document import Plot
from deserver_cec._report.groups import Group
from deserver_cec._results import SOLVED, Case, RunResult
from deserver_cec._suites.suite import Floats

_PANELS_ACROSS = 5
_PANEL_INCHES = (2.6, 2.0)
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_COLOURS = 10
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # labels are the user's text
    "svg.fonttype": "none",
    "svg.hashsalt": "deserver",
}


def plots(group: Group, suffixes: Sequence[str]) -> list[Plot]:
    quantity = group.setting.quantity
    floor = ", with 0 drawn at 1e-8" if quantity == "error" else ""
    kinds = [("boxes", f"Final {quantity} of the runs{floor}", _boxes)]
    if any(len(r.errors) > 1 for c in group.columns for runs in c.results.values() for r in runs):
        title = f"Median {quantity} by share of the budget{floor}"
        kinds.insert(0, ("convergence", title, _convergence))
    with mpl.rc_context(_STYLE):
        return [
            Plot(f"{group.setting.slug}-{name}", title, _files(_grid(group, title, draw), suffixes))
            for name, title, draw in kinds
        ]


def _grid(group: Group, title: str, draw: Callable[[Axes, Group, Case], None]) -> Figure:
    cases = group.cases
    across = min(_PANELS_ACROSS, len(cases))
    down = math.ceil(len(cases) / across)
    width = _PANEL_INCHES[0] * max(across, 3)
    longest = max(len(column.label) for column in group.columns)
    legend_across = max(1, int(width / (0.7 + 0.07 * longest)))
    head = 0.75 + 0.18 * math.ceil(len(group.columns) / legend_across)
    height = head + _PANEL_INCHES[1] * down
    # Fixed margins: a layout engine would take most of the time of a large report.
    figure = Figure((width, height))
    figure.subplots_adjust(0.75 / width, 0.3 / height, 1 - 0.2 / width, 1 - head / height, 0.4, 0.4)
    for index, case in enumerate(cases, 1):
        axes = figure.add_subplot(down, across, index)
        axes.set_title(case.label, y=1)
        draw(axes, group, case)
        _scale(axes, group)
    figure.suptitle(f"{group.setting.title}: {title[0].lower()}{title[1:]}", y=1 - 0.1 / height)
    figure.legend(
        [Line2D([], [], color=_colour(i), linestyle=_dash(i)) for i in range(len(group.columns))],
        [column.label for column in group.columns],
        loc="center",
        bbox_to_anchor=(0.5, 1 - 0.5 * head / height),
        ncols=legend_across,
        frameon=False,
    )
    return figure


def _convergence(axes: Axes, group: Group, case: Case) -> None:
    for i, column in enumerate(group.columns):
        if runs := column.results.get(case):
            shares, medians = _median_curve(runs)
            marker = "o" if len(shares) == 1 else None
            curve = _drawn(medians, group)
            axes.plot(shares, curve, marker=marker, color=_colour(i), linestyle=_dash(i), lw=1.2)
    axes.set_xticks([0, 0.5, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _median_curve(runs: list[RunResult]) -> tuple[list[float], Floats]:
    shares = sorted(set.intersection(*(set(run.errors) for run in runs)))
    return shares, np.median([[run.errors[share] for share in shares] for run in runs], axis=0)


def _boxes(axes: Axes, group: Group, case: Case) -> None:
    for i, column in enumerate(group.columns):
        if case not in column.results:
            continue
        errors = _drawn(column.errors(case), group)
        line = {"color": _colour(i), "linestyle": _dash(i)}
        axes.boxplot(
            errors[np.isfinite(errors)],
            positions=[i],
            widths=0.6,
            manage_ticks=False,
            boxprops=line,
            whiskerprops=line,
            capprops=line,
            medianprops=line | {"linewidth": 2},
            flierprops={"markeredgecolor": _colour(i), "markersize": 3},
        )
    axes.set(xticks=[], xlim=(-0.6, len(group.columns) - 0.4))


def _drawn(values: Floats, group: Group) -> Floats:
    return np.maximum(values, SOLVED) if group.setting.quantity == "error" else values


def _scale(axes: Axes, group: Group) -> None:
    """Logarithmic where errors span more than two powers of ten."""
    low, high = axes.dataLim.intervaly
    if group.setting.quantity == "error" and 0 < 100 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(numticks=5))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        if 0 <= high - low < 0.01 * abs(high):  # not a magnified view of rounding
            axes.set_ylim(low - 0.01 * abs(high), high + 0.01 * abs(high))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def _colour(index: int) -> str:
    return f"C{index % _COLOURS}"


def _dash(index: int) -> Any:
    return _DASHES[index // _COLOURS % len(_DASHES)]


def _files(figure: Figure, suffixes: Sequence[str]) -> dict[str, bytes]:
    files = {}
    for suffix in suffixes:
        content = io.BytesIO()
        figure.savefig(content, format=suffix)
        files[suffix] = content.getvalue()
    return files
