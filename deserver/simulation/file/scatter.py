"""[scatter]: the tolerances of variables, and of inputs that are no variables."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import NamedTuple

from deserver.problem.cases import Cases
from deserver.problem.scatter import Scatter, checked_scatter
from deserver.problem.space import Space
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.file.toml_file import TomlTable
from deserver.tables.numbers import readings

_NUMBERS = [each.name for each in fields(Scatter)]
_COARSE = 0.15  # of a deviation: how far a format may move a scattered value


class FileScatter(NamedTuple):
    """The scatter, and the value in earlier runs of each input that is no variable."""

    each: dict[str, Scatter]
    was: dict[str, float]


def read_scatter(
    top: TomlTable, space: Space, cases: Cases, constants: Mapping[str, float | str]
) -> FileScatter:
    """Checks the table. A [derived] constant is the mean of an input that states none."""
    group, given, was = top.section("scatter"), {}, {}
    for name in group.entries:
        table = group.section(name, _NUMBERS if name in space.names else [*_NUMBERS, "was"])
        numbers = {key: table.number(key) for key in _NUMBERS}
        has_centre = name in space.names or table.entries.keys() & {"mean", "low", "high"}
        if not has_centre and not isinstance(mean := constants.get(name, ""), str):
            numbers["mean"] = mean
        given[name], earlier = Scatter(**numbers), table.number("was")
        if name not in space.names and (nominal := given[name].nominal) is not None:
            was[name] = nominal if earlier is None else earlier
    return FileScatter(checked_scatter(given, space, next(iter(cases.values()), ())), was)


def scatter_warnings(setup: SimulatorSetup) -> Iterator[str]:
    """Where a tolerance does not reach the simulator, or is lost in a placeholder's rounding."""
    scope = setup.scope
    placeholders = {each for text in setup.inputs for each in text.placeholders}
    used = scope.reached_from(
        {*setup.quantities.names, *(n for it in placeholders for n in it.names)}
    )
    for name, scatter in scope.scatter.items():
        if name not in used:
            yield f"the scatter of {name} has no effect: no placeholder or formula names it"
        centres = [scatter.nominal]
        if name in scope.space.names:
            index = scope.space.names.index(name)
            centres = [float(scope.space.low[index]), float(scope.space.high[index])]
        parts = [
            (centre + step / 7 * deviation, deviation)
            for centre in filter(None, centres)
            if (deviation := scatter.deviation(centre))
            for step in range(7)
        ]
        for each in sorted((it for it in placeholders if it.name == name and it.format), key=str):
            if any(_moved(each.show(value), value) > _COARSE * sd for value, sd in parts):
                yield f"{each} is too coarse for the scatter of {name}: give it more digits"


def _moved(text: str, value: float) -> float:
    return min((abs(float(each) - value) for each in readings(text).values()), default=0.0)
