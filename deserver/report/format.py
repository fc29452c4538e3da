"""Named numbers and small tables as the commands show them."""

from collections.abc import Iterable, Mapping, Sequence

from deserver.problem.spec import Spec
from deserver.tables.writing import plain


def short(value: object) -> str:
    """A value with the digits that a reader takes in."""
    return f"{value:.6g}" if isinstance(value, float) else plain(value)


def in_full(value: float) -> str:
    """A number to 15 digits, which hides a formula's rounding: 0.3 for 0.1 + 0.2."""
    return repr(float(f"{value:.15g}"))


def brief(named: Mapping[str, object], most: int = 16) -> str:
    """Named values such as "h = 12.5, core = air", on one line."""
    shown = [f"{name} = {short(value)}" for name, value in list(named.items())[:most]]
    return ", ".join(shown + ["..."] * (len(named) > most))


def limit_of(spec: Spec, output: str) -> str:
    """An output's limits, such as "max = 12.0"."""
    limit = spec.limits.get(output)
    if limit is not None and limit.equal is not None:
        return f"equal = {limit.equal!r}, tolerance = {limit.tolerance!r}"
    return ", ".join(map(str, spec.goals.limited[output]))


def unit_of(spec: Spec, name: str) -> str:
    """What follows a number of this name: a space and its unit, if it has one."""
    return f" {spec.recipe.units[name]}" if name in spec.recipe.units else ""


def with_unit(spec: Spec, name: str) -> str:
    """A column's heading, such as "mass [kg]"."""
    return f"{name} [{spec.recipe.units[name]}]" if name in spec.recipe.units else name


def some_of(count: int, most: int) -> list[int]:
    """Evenly spread positions among `count`, the first and the last included."""
    return sorted({round(step * (count - 1) / (most - 1)) for step in range(most)})


def aligned(rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of an indented table."""
    cells = [list(map(short, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
