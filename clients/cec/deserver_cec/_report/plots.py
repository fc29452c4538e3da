"""Plots of convergence, final errors and recorded readings, one panel a function."""

import io
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from deserver_cec._report.document import Plot
from deserver_cec._report.groups import EntrantColumn, Group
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
_READINGS = {
    "population": "Mean size of the population by share of the budget",
    "f": "Mean F by share of the budget",
    "cr": "Mean CR by share of the budget",
    "reward": "Share of the generations in which each variant holds the reward",
}


class _Curve(NamedTuple):
    label: str
    column: EntrantColumn
    reading: str


def plots(group: Group, suffixes: Sequence[str]) -> list[Plot]:
    quantity = group.setting.quantity
    floor = ", with 0 drawn at 1e-8" if quantity == "error" else ""
    kinds = [("boxes", f"Final {quantity} of the runs{floor}", _boxes)]
    if any(len(r.errors) > 1 for c in group.columns for runs in c.results.values() for r in runs):
        title = f"Median {quantity} by share of the budget{floor}"
        kinds.insert(0, ("convergence", title, _convergence))
    labels = [column.label for column in group.columns]
    drawn = [(name, title, labels, partial(draw, group)) for name, title, draw in kinds]
    for kind, title in _READINGS.items():
        if curves := _curves(group, kind):
            drawn.append((kind, title, [each.label for each in curves], partial(_readings, curves)))
    with mpl.rc_context(_STYLE):
        return [
            Plot(
                f"{group.setting.slug}-{name}",
                title,
                _files(_grid(group, title, legend, draw), suffixes),
            )
            for name, title, legend, draw in drawn
        ]


def _grid(
    group: Group, title: str, labels: list[str], draw: Callable[[Axes, Case], None]
) -> Figure:
    cases = group.cases
    across = min(_PANELS_ACROSS, len(cases))
    down = math.ceil(len(cases) / across)
    width = _PANEL_INCHES[0] * max(across, 3)
    longest = max(map(len, labels))
    legend_across = max(1, int(width / (0.7 + 0.07 * longest)))
    head = 0.75 + 0.18 * math.ceil(len(labels) / legend_across)
    height = head + _PANEL_INCHES[1] * down
    # Fixed margins: a layout engine would take most of the time of a large report.
    figure = Figure((width, height))
    figure.subplots_adjust(0.75 / width, 0.3 / height, 1 - 0.2 / width, 1 - head / height, 0.4, 0.4)
    for index, case in enumerate(cases, 1):
        axes = figure.add_subplot(down, across, index)
        axes.set_title(case.label, y=1)
        draw(axes, case)
    figure.suptitle(f"{group.setting.title}: {title[0].lower()}{title[1:]}", y=1 - 0.1 / height)
    figure.legend(
        [Line2D([], [], color=_colour(i), linestyle=_dash(i)) for i in range(len(labels))],
        labels,
        loc="center",
        bbox_to_anchor=(0.5, 1 - 0.5 * head / height),
        ncols=legend_across,
        frameon=False,
    )
    return figure


def _convergence(group: Group, axes: Axes, case: Case) -> None:
    for i, column in enumerate(group.columns):
        if runs := column.results.get(case):
            shares, medians = _median_curve(runs)
            _line(axes, i, shares, _drawn(medians, group))
    _by_share(axes)
    _scale(axes, group)


def _curves(group: Group, kind: str) -> list[_Curve]:
    """One for each algorithm that has such a reading, or for each of its parts that has."""
    curves = []
    for column in group.columns:
        runs = [run for runs in column.results.values() for run in runs]
        for name in sorted({name for run in runs for at in run.readings.values() for name in at}):
            prefix, _, part = name.partition("_")
            if prefix == kind:
                curves.append(_Curve(f"{column.label} {part}".strip(), column, name))
    return curves


def _readings(curves: list[_Curve], axes: Axes, case: Case) -> None:
    for i, curve in enumerate(curves):
        values = defaultdict(list)
        for run in curve.column.results.get(case, []):
            for share, readings in run.readings.items():
                if curve.reading in readings:
                    values[share].append(readings[curve.reading])
        shares = sorted(values)
        _line(axes, i, shares, np.array([np.mean(values[share]) for share in shares]))
    _by_share(axes)
    axes.set_ylim(0, max(1.05, 1.05 * axes.dataLim.y1))


def _line(axes: Axes, index: int, shares: list[float], values: Floats) -> None:
    marker = "o" if len(shares) == 1 else None
    axes.plot(shares, values, marker=marker, color=_colour(index), linestyle=_dash(index), lw=1.2)


def _by_share(axes: Axes) -> None:
    axes.set_xticks([0, 0.5, 1])
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _median_curve(runs: list[RunResult]) -> tuple[list[float], Floats]:
    shares = sorted(set.intersection(*(set(run.errors) for run in runs)))
    return shares, np.median([[run.errors[share] for share in shares] for run in runs], axis=0)


def _boxes(group: Group, axes: Axes, case: Case) -> None:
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
    _scale(axes, group)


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
