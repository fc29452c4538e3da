"""The point that a simulator really gets, where placeholders such as {{t:.1f}} round it."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.formulas import names_in
from deserver.problem.space import Space
from deserver.problem.variables import Choice, Integer, Ordered, Real, Variable
from deserver.simulation.inputs.names import Scope, samples_of_formula
from deserver.simulation.inputs.templates import Template, UndefinedValueError

_DIGITS = re.compile(r"(?:\.\d+)?[eEfFgGn%]$|\.\d+$")
_COARSE = 1000  # values in a range: with fewer, a search comes upon the same ones again
_SAME, _ANOTHER = 1e-9, 1e-3  # how far a listed value may move: in silence, and with a warning
_NEIGHBOURS, _FARTHEST = 2000, 3  # points to try for the rules, and in units of the last digit


class Rounding:
    """The variables that reach the simulator only through formats that round.

    A catalogue or a choice that such a format turns into other values is refused. `space`
    takes the place of the file's, after a revision.
    """

    def __init__(
        self, scope: Scope, inputs: Sequence[Template], space: Space | None = None
    ) -> None:
        self._scope, self._inputs = scope, inputs
        self._space = space = space or scope.space
        # Rounding one share of a sum would break its rule at every point.
        summed = {name for rule in space.rules if "==" in rule for name in names_in(rule)}
        exact: set[str] = set()
        formats: dict[str, set[str]] = {}
        for each in (each for text in inputs for each in text.placeholders):
            digits = _DIGITS.search(each.format)
            if digits and not each.formula and each.name not in scope.derived:
                formats.setdefault(each.name, set()).add(digits[0].replace("n", "g"))
            else:
                exact |= scope.reached_from(each.names)
        self._summed = {name: formats[name] for name in sorted(summed & formats.keys() - exact)}
        exact |= summed
        self._formats: dict[int, list[str]] = {}
        self._altered: list[str] = []
        for index, (name, variable) in enumerate(zip(space.names, space.variables, strict=True)):
            if name not in formats or name in exact:
                continue
            if isinstance(variable, Real) and variable.low < variable.high:
                self._formats[index] = sorted(formats[name])
            else:
                self._altered += _altered(name, variable, sorted(formats[name]))

    def as_written(self, x: Floats) -> Floats:
        """The nearest point within the bounds and rules that the formats keep as it is."""
        written, space = x.copy(), self._space
        for index, formats in self._formats.items():
            low, high, given = space.low[index], space.high[index], float(x[index])
            for share in (0.0, *(2.0**power for power in range(-50, 1))):
                nearest = _rounded(given + share * ((low / 2 + high / 2) - given), formats)
                if low <= nearest <= high:
                    written[index] = nearest + 0.0
                    break
        if not self._formats or not space.breach(written[None])[0] or space.breach(x[None])[0]:
            return written
        around = self._neighbours(x, written)
        inside = ((space.low <= around) & (around <= space.high)).all(axis=1)
        if not len(allowed := around[inside & (space.breach(around) == 0)]):
            raise UndefinedValueError(
                "its placeholders round this design so that it breaks a rule: give them more digits"
            )
        spans = np.where(space.high > space.low, space.high / 2 - space.low / 2, 1.0)
        return np.array(allowed[np.square((allowed - x) / spans).sum(axis=1).argmin()])

    def warnings(self) -> list[str]:
        """Where rounding alters a listed value, or is so coarse that a `step` would be better."""
        found, space, scope = self._altered[:], self._space, self._scope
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
        for name, written in self._summed.items():
            if name in smooth and all(_coarse_step(it, scope.samples[name]) for it in written):
                found.append(
                    f"{name} is rounded on its way to the simulator, which may break a rule, "
                    "and results have the unrounded value. Give it more digits, or a step"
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

    def _neighbours(self, x: Floats, written: Floats) -> Floats:
        """Points that differ in the last digits of the rounded variables that rules name."""
        ruled = {name for rule in self._space.rules for name in names_in(rule)}
        indices = [index for index in self._formats if self._space.names[index] in ruled]
        reach = range(-_FARTHEST, _FARTHEST + 1)
        if len(reach) ** len(indices) <= _NEIGHBOURS:
            moves = np.array(list(itertools.product(reach, repeat=len(indices))), dtype=int)
        else:  # seeded, since a restart must find the point again that a cluster's job was given
            moves = np.random.default_rng(0).integers(-1, 2, (_NEIGHBOURS, len(indices)))
            moves[:2] = [[-1], [1]]
        around = np.tile(written, (len(moves), 1))
        for index, column in zip(indices, moves.T, strict=True):
            number, formats = float(written[index]), self._formats[index]
            below = min(abs(number), abs(float(x[index]))) * (1 - _ANOTHER)  # 10.0 follows 9.99
            unit = min(_last_digit(below, each) for each in formats)
            values = np.array([_rounded(number + move * unit, formats) + 0.0 for move in reach])
            around[:, index] = values[column + _FARTHEST]
        return self._space.held(around)


def _altered(name: str, variable: Variable, formats: list[str]) -> Iterator[str]:
    """A warning if the formats move a listed value a little. Refuses them if they move it far."""
    if isinstance(variable, Choice | Ordered):
        listed = variable.labels if isinstance(variable, Choice) else variable.values
    else:
        step = (variable.step or 1) * isinstance(variable, Integer)
        listed = [variable.low, variable.high, max(variable.low, variable.high - step)]
    numbers = [float(each) for each in listed if type(each) in (int, float) and each]
    moves = [(abs(_rounded(each, formats) / each - 1), each) for each in numbers]
    share, number = max(moves, default=(0.0, 0.0))
    if share > _SAME:
        fault = (
            f"{name} = {number!r} reaches the simulator as {_rounded(number, formats)!r}: give "
            f"{{{{{name}:{formats[0]}}}}} more digits"
        )
        if share > _ANOTHER:
            raise InputError(fault)
        yield fault


def _coarse_step(form: str, ends: Sequence[object]) -> float:
    """The step of a format's last decimal, if few fit between these numbers. Else 0."""
    decimals, numbers = re.search(r"\.(\d+)[fF]$", form), [e for e in ends if isinstance(e, float)]
    step = 10.0 ** -int(decimals[1]) if decimals else 0.0
    return step if numbers and 0 < max(numbers) - min(numbers) < _COARSE * step else 0.0


def _rounded(number: float, formats: Sequence[str]) -> float:
    """The number as the finest of the formats writes it."""
    return min((_read_back(number, each) for each in formats), key=lambda it: abs(it - number))


def _last_digit(number: float, form: str) -> float:
    text = format(number, f"#{form}")
    return 10.0 ** (int(Decimal(text.removesuffix("%")).as_tuple().exponent) - 2 * ("%" in text))


def _read_back(number: float, form: str) -> float:
    text = format(number, form)
    with contextlib.suppress(ValueError):
        return float(text)
    return float(f"{text.removesuffix('%')}e-2")
