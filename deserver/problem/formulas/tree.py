"""A parsed formula, and its value over whole arrays.

Truth is 1 or 0. What is undefined is NaN, and stays so through comparisons and conditions.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from deserver.common.arrays import Array, Floats


class Labelled(NamedTuple):
    """Labels, each as text and as a number, which is NaN for a label that is no number."""

    texts: Array
    numbers: Floats

    @classmethod
    def of(cls, labels: Sequence[object]) -> "Labelled":
        """The labels of a choice."""
        texts = np.array([str(each) for each in labels], dtype=object)
        numbers = [each if isinstance(each, int | float) else np.nan for each in labels]
        return cls(texts, np.array(numbers, dtype=np.float64))

    def take(self, indices: Any) -> "Labelled":
        """The labels at some indices."""
        return Labelled(self.texts[indices], self.numbers[indices])


Value: TypeAlias = Floats | Labelled


@dataclass(frozen=True, eq=False)
class Node:
    """One operation.

    Attributes:
        op: "constant", "name", "arithmetic", "compare", "negate", "not", "and", "or", "if"
            (whose parts are condition, then, else), "call" or "reduce".
        at: Its offset in the text.
        detail: The constant, the name, the function's name, or the signs between the parts.
        labels: The labels that it can give, if it gives labels.
    """

    op: str
    at: int
    parts: tuple["Node", ...] = ()
    detail: Any = None
    labels: Labelled | None = None
    is_series: bool = False
    depth: int = 1

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, from left to right."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.parts)

    def names(self) -> tuple[str, ...]:
        """The names that it uses, each once."""
        return tuple(dict.fromkeys(each.detail for each in self.walk() if each.op == "name"))


def _round(number: Floats, digits: Floats | float = 0.0) -> Floats:
    scale = 10.0 ** np.abs(np.rint(digits))
    coarse = np.rint(number / scale) * scale
    return np.where(np.less(digits, 0), coarse, np.rint(number * scale) / scale)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": _round,
}
REDUCTIONS: dict[str, Callable[[Floats], Any]] = {  # each along the first axis
    "min": lambda series: series.min(axis=0),
    "max": lambda series: series.max(axis=0),
    "sum": lambda series: series.sum(axis=0),
    "mean": lambda series: series.mean(axis=0),
    "rms": lambda series: np.sqrt((series**2).mean(axis=0)),
    "first": lambda series: series[0],
    "last": lambda series: series[-1],
}
ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}
COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def value_of(node: Node, values: Mapping[str, Value]) -> Value:
    """What a node gives. The caller silences NumPy's warnings."""
    if node.op in ("constant", "name"):
        found: Value = values[node.detail] if node.op == "name" else node.detail
        return found
    parts = [value_of(each, values) for each in node.parts]
    if node.op == "compare":
        pairs = zip(node.detail, pairwise(parts), strict=True)
        return reduce(_both, (compared(sign, *pair) for sign, pair in pairs))
    if node.op == "if":
        return _chosen(numbers_of(parts[0]), parts[1], parts[2])
    result: Floats = _computed(node, [numbers_of(each) for each in parts])
    return result


def numbers_of(value: Value) -> Floats:
    """A value as numbers."""
    return value.numbers if isinstance(value, Labelled) else value


def compared(sign: str, left: Value, right: Value) -> Floats:
    """The truth of one comparison. Labels are equal if they are as text or as numbers."""
    first, second = numbers_of(left), numbers_of(right)
    if sign in ("==", "!=") and (isinstance(left, Labelled) or isinstance(right, Labelled)):
        same = first == second
        if isinstance(left, Labelled) and isinstance(right, Labelled):
            same = same | (left.texts == right.texts)
        return np.where(same == (sign == "=="), 1.0, 0.0)
    return np.where(np.isnan(first) | np.isnan(second), np.nan, COMPARISONS[sign](first, second))


def _computed(node: Node, parts: list[Floats]) -> Any:
    match node.op:
        case "arithmetic":
            result = parts[0]
            for sign, part in zip(node.detail, parts[1:], strict=True):
                result = ARITHMETIC[sign](result, part)
            return result
        case "negate":
            return -parts[0]
        case "not":
            return _negated(parts[0])
        case "and":
            return reduce(_both, parts)
        case "or":
            return _negated(reduce(_both, map(_negated, parts)))
        case "call":
            return FUNCTIONS[node.detail](*parts)
    series = parts[0] if len(parts) == 1 else np.array(np.broadcast_arrays(*parts))
    return REDUCTIONS[node.detail](series) if len(series) else np.float64(np.nan)


def _negated(truth: Floats) -> Floats:
    return np.where(np.isnan(truth), np.nan, truth == 0)


def _both(first: Floats, second: Floats) -> Floats:
    undefined = np.isnan(first) | np.isnan(second)
    return np.where((first == 0) | (second == 0), 0.0, np.where(undefined, np.nan, 1.0))


def _chosen(condition: Floats, then: Value, otherwise: Value) -> Value:
    def pick(first: Any, second: Any, undefined: Any) -> Array:
        picked = np.where(condition != 0, first, second)
        return np.asarray(np.where(np.isnan(condition), undefined, picked))

    numbers: Floats = pick(numbers_of(then), numbers_of(otherwise), np.nan)
    if not isinstance(then, Labelled) and not isinstance(otherwise, Labelled):
        return numbers
    first, second = (np.asarray(getattr(each, "texts", None), object) for each in (then, otherwise))
    return Labelled(pick(first, second, np.array(None)), numbers)
