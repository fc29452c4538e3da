"""The report's part on sweeps: curves along one variable, and maps over two."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from deserver.analysis.sweeps import Sweep, find_sweeps
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.format import aligned, brief, short, some_of

_SWEEPS, _OUTPUTS, _ROWS, _COLUMNS = 8, 6, 21, 9
_HEIGHTS = "▁▂▃▄▅▆▇█"


class SweepSection(NamedTuple):
    """The sweeps that were run, with their outputs as measured."""

    spec: Spec
    sweeps: list[Sweep]

    @classmethod
    def of(cls, spec: Spec, designs: Iterable[Evaluation]) -> "SweepSection":
        """The section for these designs."""
        return cls(spec, find_sweeps(spec.space, designs))

    def summary(self) -> list[dict[str, Any]]:
        """The JSON form. Its lists have an item for each combination, the last axis fastest."""
        return [
            {
                "axes": self._axes(sweep),
                "held": self._held(sweep),
                "ids": [each and each.id for each in sweep.designs],
                "states": sweep.states,
                "outputs": sweep.outputs(self.spec),
            }
            for sweep in self.sweeps
        ]

    def lines(self) -> Iterator[str]:
        """The text form."""
        for sweep in self.sweeps[:_SWEEPS]:
            axes, held, outputs = self._axes(sweep), self._held(sweep), sweep.outputs(self.spec)
            title = f"Sweep of {' and '.join(axes)}{f', with {brief(held)}' if held else ''}"
            yield f"{title}{' (* breaks a limit)' * ('infeasible' in sweep.states)}:"
            shown = dict([*outputs.items()][:_OUTPUTS])
            yield from (_curves if len(axes) == 1 else _maps)(axes, shown, sweep.states)
            most = (_ROWS, _COLUMNS)
            if len(shown) < len(outputs) or any(map(int.__gt__, map(len, sweep.axes), most)):
                yield "  This is a part; `deserver export` has all."
        if more := len(self.sweeps[_SWEEPS:]):
            yield f"The dashboard and --json have {more} more sweeps."

    def _axes(self, sweep: Sweep) -> dict[str, list[Any]]:
        space = self.spec.space
        axes: dict[str, list[Any]] = {}
        for index, values in zip(sweep.indices, sweep.axes, strict=True):
            x, name = sweep.base.x.copy(), space.names[index]
            axes[name] = []
            for x[index] in values:
                axes[name].append(space.params(x)[name])
        return axes

    def _held(self, sweep: Sweep) -> dict[str, Any]:
        space = self.spec.space
        params = space.params(sweep.base.x)
        names = (space.names[at] for at in space.free.tolist() if at not in sweep.indices)
        return {name: params[name] for name in names}


Outputs = dict[str, list[float | None]]


def _curves(axes: dict[str, list[Any]], outputs: Outputs, states: list[str | None]) -> list[str]:
    """A table, with each output's curve in blocks under its column."""
    ((name, values),) = axes.items()
    rows = some_of(len(values), _ROWS)
    table: list[list[object]] = [[name, *outputs]]
    for row in rows:
        place = short(values[row]) + "*" * (states[row] == "infeasible")
        table.append([place, *(_cell(each[row], states[row]) for each in outputs.values())])
    table.append(["", *(_blocks([each[row] for row in rows]) for each in outputs.values())])
    return aligned(table)


def _maps(axes: dict[str, list[Any]], outputs: Outputs, states: list[str | None]) -> Iterator[str]:
    """For each output a table, with the first variable down and the second across."""
    (down, lefts), (across, tops) = axes.items()
    columns = some_of(len(tops), _COLUMNS)
    for output, values in outputs.items():
        table: list[list[object]] = [
            [f"{output}: {down} \\ {across}", *(tops[at] for at in columns)]
        ]
        for row in some_of(len(lefts), _ROWS):
            cells = (row * len(tops) + column for column in columns)
            texts = (
                _cell(values[at], states[at]) + "*" * (states[at] == "infeasible") for at in cells
            )
            table.append([lefts[row], *texts])
        yield from aligned(table)


def _cell(value: float | None, state: str | None) -> str:
    return short(value) if value is not None else "failed" if state == "failed" else "-"


def _blocks(values: list[float | None]) -> str:
    halves = [each / 2 for each in values if each is not None]
    low, high = min(halves, default=0.0), max(halves, default=0.0)
    return "".join(
        " " if each is None else _HEIGHTS[round((each / 2 - low) / (high - low or 1) * 7)]
        for each in values
    )
