"""The point that a simulator really gets, where placeholders such as {{t:.1f}} round it."""

import contextlib
import re

from deserver.common.arrays import Floats
from deserver.problem.formulas import names_in
from deserver.problem.variables import Real
from deserver.simulation.problem_file.setup import SimulatorSetup

_DIGITS = re.compile(r"(?:\.\d+)?[eEfFgGn%]$|\.\d+$")
_COARSE = 1000  # values in a range: with fewer, a search comes upon the same ones again


class Rounding:
    """Knows the real variables that reach the simulator through such formats alone."""

    def __init__(self, setup: SimulatorSetup) -> None:
        self._space = space = setup.scope.space
        # Rounding one share of a sum would break its rule at every point.
        exact = {name for rule in space.rules if "==" in rule for name in names_in(rule)}
        formats: dict[str, set[str]] = {}
        for each in (each for text in setup.inputs for each in text.placeholders):
            digits = _DIGITS.search(each.format)
            if digits and not each.formula and each.name not in setup.scope.derived:
                formats.setdefault(each.name, set()).add(digits[0].replace("n", "g"))
            else:
                exact |= setup.scope.reached_from(each.names)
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
        """Where a `step` would save simulations."""
        found = []
        for index, formats in self._formats.items():
            name, variable = self._space.names[index], self._space.variables[index]
            decimals = [re.fullmatch(r"\.(\d+)[fF]", each) for each in formats]
            if isinstance(variable, Real) and not (variable.step or variable.log) and all(decimals):
                step = 10.0 ** -max(int(each[1]) for each in decimals if each)
                if 0 < variable.high - variable.low < _COARSE * step:
                    found.append(
                        f"{name} is rounded on its way to the simulator, so runs will repeat. "
                        f"Results have the value as written; step = {step:g} avoids the repeats"
                    )
        return found


def _read_back(number: float, form: str) -> float:
    text = format(number, form)
    with contextlib.suppress(ValueError):
        return float(text)
    return float(f"{text.removesuffix('%')}e-2")
