"""A formula as conditions, each with a measure of how far a point is from meeting it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.formulas.tokens import mistake
from deserver.problem.formulas.tree import Node, Value, compared, numbers_of, value_of
from deserver.problem.variables import Choice, Real, Variable, bounds_of

_ROUNDING = 1e-14  # of the size of a comparison's terms
_RETYPED = 1e-9  # the same for an equality at a user's point, which may have been through a table
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_LOGIC = ("and", "or", "not", "if")


class Condition:
    """A formula that must be true, or one part of it between `and`s.

    Steps and catalogues are decimals, so 0.1 + 0.2 <= 0.3 holds among them. A continuous
    variable gets that allowance only if `lenient`, which is for the user's own points.

    Attributes:
        text: The whole formula.
        is_linear: Whether it compares two linear sums.
        is_equality: Whether it is such a comparison by ==, of real variables.
        size: The number of its operations.
    """

    def __init__(self, text: str, node: Node, variables: Mapping[str, Variable]) -> None:
        self.text, self.names, self.size = text, node.names(), sum(1 for _ in node.walk())
        self._node, self._variables = node, variables
        self._check_is_condition(node)
        self._continuous = set(filter(self._is_continuous, self.names))
        self._exact = {each for each in node.walk() if self._compares_continuous(each)}
        self.is_linear = (
            node.op == "compare"
            and node.detail != ("!=",)
            and max(map(self._degree, node.parts)) <= 1
        )
        are_real = all(isinstance(variables[n], Real) or self._is_fixed(n) for n in self.names)
        self.is_equality = self.is_linear and node.detail == ("==",) and are_real
        self._resolution = 0.0
        if self.is_equality:  # the cube is no finer than this, however small the terms are
            largest = {name: np.abs(bounds_of(variables[name])).max() for name in self.names}
            self._resolution = 1e-15 * float(_difference(node.parts[0], node.parts[1], largest)[1])

    def check_as_rule(self) -> None:
        """Refuses an equality that repair cannot keep. A test of a discrete value is none."""
        if not self.is_equality:
            self._check_equalities(self._node, wanted=True)

    def signed(self, values: Mapping[str, Value]) -> Floats:
        """As `excess`, but an equality gives the difference of its sides."""
        if self.is_linear and self._node.detail == ("==",):
            return _difference(self._node.parts[0], self._node.parts[1], values)[0]
        return self.excess(values)

    def excess(self, values: Mapping[str, Value], lenient: bool = False) -> Floats:
        """At or below 0 where it is met. Infinite where nothing tells how far off a point is."""
        if not self.is_equality:
            return np.asarray(self._excess(self._node, True, values, lenient))
        difference, size = _difference(self._node.parts[0], self._node.parts[1], values)
        share = _RETYPED if lenient and self._continuous else _ROUNDING
        return _defined(np.abs(difference) - share * size - self._resolution)

    def _excess(self, node: Node, wanted: bool, values: Mapping[str, Value], lenient: bool) -> Any:
        if node.op == "not":
            return self._excess(node.parts[0], not wanted, values, lenient)
        if node.op == "if":
            truth = numbers_of(value_of(node.parts[0], values))
            then, otherwise = (self._excess(n, wanted, values, lenient) for n in node.parts[1:])
            return np.where(np.isnan(truth), np.inf, np.where(truth != 0, then, otherwise))
        if node.op in ("and", "or"):
            each = (self._excess(part, wanted, values, lenient) for part in node.parts)
        elif node.op == "compare":
            rounds = lenient or node not in self._exact
            each = (_compared(*pair, values, rounds) for pair in _pairs(node, wanted))
        else:
            truth = numbers_of(value_of(node, values))
            return _flat(np.abs(truth) > 0 if wanted else truth == 0)
        return reduce(np.maximum if (node.op != "or") == wanted else np.minimum, each)

    def _check_is_condition(self, node: Node) -> None:
        is_switch = node.op == "name" and not self._is_continuous(node.detail)
        is_text = node.labels is not None and np.isnan(node.labels.numbers).all()
        if node.op in _LOGIC:
            for part in node.parts[node.op == "if" :]:
                self._check_is_condition(part)
        elif is_text or not (is_switch or node.op in ("compare", "constant")):
            cause = "this is no condition. Compare it with something, by <=, >= or ==."
            raise mistake(self.text, node.at, cause)

    def _check_equalities(self, node: Node, wanted: bool) -> None:
        if node.op in _LOGIC:
            for part in node.parts[node.op == "if" :]:
                self._check_equalities(part, wanted != (node.op == "not"))
        elif node.op == "compare" and any(sign == "==" for sign, *_ in _pairs(node, wanted)):
            is_test = node is not self._node or any(part.labels for part in node.parts)
            if node in self._exact or not is_test:
                cause = (
                    "an equality must be linear in real variables and stand alone, such as "
                    "a + b == 1. State any other as a constraint, with Limit(equal=, tolerance=), "
                    "or give it room between <= and >=."
                )
                raise mistake(self.text, node.at, cause)

    def _degree(self, node: Node) -> int:
        """0 for a constant, 1 for a linear sum, more for anything else."""
        if node.labels:
            return 2
        if node.op == "name":
            return int(not self._is_fixed(node.detail))
        degrees = [self._degree(part) for part in node.parts] or [0]
        if _is_sum(node) or (node.op == "reduce" and node.detail in ("sum", "mean")):
            return max(degrees)
        if node.op == "arithmetic" and "**" not in node.detail:
            factors = zip(("*", *node.detail), degrees, strict=True)
            return sum(degree * (1 if sign == "*" else 2) for sign, degree in factors)
        return 2 * max(degrees)

    def _compares_continuous(self, node: Node) -> bool:
        return node.op == "compare" and not self._continuous.isdisjoint(node.names())

    def _is_continuous(self, name: str) -> bool:
        variable = self._variables[name]
        return isinstance(variable, Real) and variable.step is None and not self._is_fixed(name)

    def _is_fixed(self, name: str) -> bool:
        variable = self._variables[name]
        return not isinstance(variable, Choice) and variable.low == variable.high


def conjuncts(node: Node) -> Iterator[Node]:
    """The parts that must all be true: `a < b < c and d` has three."""
    if node.op == "and":
        for part in node.parts:
            yield from conjuncts(part)
    elif node.op == "compare":
        for sign, left, right in _pairs(node, True):
            yield replace(node, at=left.at, parts=(left, right), detail=(sign,))
    else:
        yield node


def _pairs(node: Node, wanted: bool) -> Iterator[tuple[str, Node, Node]]:
    for sign, (left, right) in zip(node.detail, pairwise(node.parts), strict=True):
        yield sign if wanted else _OPPOSITE[sign], left, right


def _compared(sign: str, left: Node, right: Node, values: Mapping[str, Value], rounds: bool) -> Any:
    if sign in ("==", "!=") and (left.labels or right.labels):
        return _flat(compared(sign, value_of(left, values), value_of(right, values)) == 1)
    difference, size = _difference(left, right, values)
    slack = np.minimum(_ROUNDING * size, 0.25)  # whole numbers stay apart
    if sign == "!=":
        return _flat(np.abs(difference) > slack)
    excess = np.abs(difference) if sign == "==" else -difference if ">" in sign else difference
    return _defined(excess - slack * rounds if "=" in sign else excess + slack + 1e-300)


def _difference(left: Node, right: Node, values: Mapping[str, Value]) -> tuple[Floats, Floats]:
    (first, first_size), (second, second_size) = _sized(left, values), _sized(right, values)
    return first - second, first_size + second_size


def _sized(node: Node, values: Mapping[str, Value]) -> tuple[Floats, Floats]:
    """A value, and the size of its terms, which its rounding error goes by."""
    if not _is_sum(node):
        value = numbers_of(value_of(node, values))
        return value, np.abs(value)
    total, size = _sized(node.parts[0], values)
    if node.op == "negate":
        return -total, size
    for sign, part in zip(node.detail, node.parts[1:], strict=True):
        term, term_size = _sized(part, values)
        total, size = total + term if sign == "+" else total - term, size + term_size
    return total, size


def _is_sum(node: Node) -> bool:
    return node.op == "negate" or (node.op == "arithmetic" and node.detail[0] in "+-")


def _flat(is_met: Any) -> Floats:
    return np.where(is_met, -np.inf, np.inf)


def _defined(excess: Floats) -> Floats:
    return np.where(np.isnan(excess), np.inf, excess)
