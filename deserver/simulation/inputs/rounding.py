"""The point that a simulator really gets, where placeholders such as {{t:.1f}} round it."""

import contextlib
import re
from collections.abc import Sequence

from deserver.common.arrays import Floats
from deserver.problem.formulas import names_in
from deserver.problem.variables import Real
from deserver.simulation.inputs.names import Scope, samples_of_formula
from deserver.simulation.inputs.templates import Template

_DIGITS = re.compile(r"(?:\.\d+)?[eEfFgGn%]$|\.\d+$")
_COARSE = 1000  # values in a range: with fewer, a search comes upon the same ones again


class Rounding:
    """The real variables that reach the simulator only through formats that round."""

    def __init__(self, scope: Scope, inputs: Sequence[Template]) -> None:
        self._scope, self._inputs = scope, inputs
        self._space = space = scope.space
        # Rounding one share of a sum would break its rule at every point.
        exact = {name for rule in space.rules if "==" in rule for name in names_in(rule)}
        formats: dict[str, set[str]] = {}
        for each in (each for text in inputs for each in text.placeholders):
            digits = _DIGITS.search(each.format)
            if digits and not each.formula and each.name not in scope.derived:
                formats.setdefault(each.name, set()).add(digits[0].replace("n", "g"))
            else:
                exact |= scope.reached_from(each.names)
        self._formats = {
            index: sorted(formats[name])
            for index, (name, variable) in enumerate(zip(space.names, space.variables, strict=True))
            if isinstance(variable, Real) and name in formats and name not in exact
        }

    def as_written(self, x: Floats) -> Floats:
        """The nearest point within the bounds that the finest of those formats keep as it is."""
        written = x.copy()
        for index, formats in self._formats.items():
            low, high, given = self._space.low[index], self._space.high[index], float(x[index])
            for share in (0.0, *(2.0**power for power in range(-50, 1))):
                tried = given + share * ((low / 2 + high / 2) - given)
                rounded = (_read_back(tried, each) for each in formats)
                if low <= (nearest := min(rounded, key=lambda it: abs(it - tried))) <= high:
                    written[index] = nearest + 0.0
                    break
        return written

    def doubts(self) -> list[str]:
        """Warnings for rounding that is coarse enough that a `step` would be better."""
        found, space, scope = [], self._space, self._scope
        variables = zip(space.names, space.variables, strict=True)
        smooth = {name for name, each in variables if isinstance(each, Real) and not each.step}
        for index, formats in self._formats.items():
            name = space.names[index]
            steps = [_coarse_step(each, scope.samples[name]) for each in formats]
            if name in smooth and all(steps):
                found.append(
                    f"{name} is rounded on its way to the simulator, so runs will repeat. "
                    f"Results have the value as written; step = {min(steps):g} avoids the repeats"
                )
        for each in sorted({it for text in self._inputs for it in text.placeholders}, key=str):
            if each.formula or each.name in scope.derived:
                formula = each.formula or scope.derived[each.name]
                step = _coarse_step(each.format, samples_of_formula(formula, scope.samples))
                if step and (names := sorted(smooth & scope.reached_from(formula.names))):
                    found.append(
                        f"{each} is rounded, so the simulator does not get quite the {names[0]} "
                        "that results have. Give it more digits, or the variable a step"
                    )
        return found


def _coarse_step(form: str, ends: Sequence[object]) -> float:
    """The step of a format's last decimal, if few fit between these numbers. Else 0."""
    decimals, numbers = re.search(r"\.(\d+)[fF]$", form), [e for e in ends if isinstance(e, float)]
    step = 10.0 ** -int(decimals[1]) if decimals else 0.0
    return step if numbers and 0 < max(numbers) - min(numbers) < _COARSE * step else 0.0


def _read_back(number: float, form: str) -> float:
    text = format(number, form)
    with contextlib.suppress(ValueError):
        return float(text)
    return float(f"{text.removesuffix('%')}e-2")
