"""Turns a formula's text into a tree. Every mistake that needs no values is found here."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from deserver.common.errors import InputError, quote, suggest
from deserver.problem.formulas.tokens import Token, mistake, tokens_of
from deserver.problem.formulas.tree import COMPARISONS, FUNCTIONS, REDUCTIONS, Labelled, Node

MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 50

_IF, _OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _NEGATE, _POWER = range(9)
_BINDING = {
    **{"if": _IF, "or": _OR, "and": _AND, "**": _POWER},
    **{"+": _ADD, "-": _ADD, "*": _MULTIPLY, "/": _MULTIPLY},
    **dict.fromkeys(COMPARISONS, _COMPARE),
}
_OPERATIONS = {_OR: "or", _AND: "and", _COMPARE: "compare"}
_CONSTANTS = {"pi": math.pi, "True": 1.0, "true": 1.0, "False": 0.0, "false": 0.0}
_HINTS = {
    "^": "Write a power as **.",
    "=": "Compare with ==, <= or >=.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(...).",
    "!": "Write 'not'.",
    ",": "Write decimals with a point.",
    ".": "A name with signs in it goes in backquotes.",
    **dict.fromkeys("'\"`", "The quote is not closed."),
}


class FormulaParser:
    """Reads one formula, with Python's precedence."""

    def __init__(
        self,
        text: str,
        names: Collection[str],
        labels: Mapping[str, Labelled],
        series: Collection[str],
    ) -> None:
        self._text, self._names, self._labels, self._series = text, names, labels, series
        self._tokens = tokens_of(text)
        self._next = next(self._tokens)
        self._nesting = 0

    def parse(self) -> Node:
        """The whole formula's tree."""
        tree = self._expression(_IF)
        if self._next.kind != "end":
            raise self._unexpected("an operator")
        return tree

    def _expression(self, loosest: int) -> Node:
        self._nesting += 1
        self._check_depth(self._nesting, self._next.at)
        left = self._operand(loosest)
        while (binding := self._binding()) >= loosest:
            if binding == _IF:
                left = self._conditional(left)
                continue
            # A run of like operators is one node, so a long sum is not a deep one.
            parts, signs = [left], []
            while self._binding() == binding:
                signs.append(self._take().text)
                parts.append(self._expression(_NEGATE if binding == _POWER else binding + 1))
            left = self._node(_OPERATIONS.get(binding, "arithmetic"), left.at, parts, tuple(signs))
        self._nesting -= 1
        return left

    def _conditional(self, then: Node) -> Node:
        self._take()
        condition = self._expression(_OR)
        self._expect("else")
        otherwise = self._expression(_IF)
        node = self._node("if", then.at, [condition, then, otherwise])
        if then.labels is None and otherwise.labels is None:
            return node
        either = [each.labels or Labelled.of([0]) for each in (then, otherwise)]
        return replace(node, labels=Labelled(*map(np.concatenate, zip(*either, strict=True))))

    def _operand(self, loosest: int) -> Node:
        kind, text, at = self._next
        if loosest <= _NOT and self._accept("not"):
            return self._node("not", at, [self._expression(_NOT)])
        if self._accept("-"):
            return self._node("negate", at, [self._expression(_NEGATE)])
        if self._accept("+"):
            return self._expression(_NEGATE)
        if self._accept("("):
            inner = self._expression(_IF)
            self._expect(")")
            return inner
        if kind not in ("number", "label", "name", "backquoted"):
            raise self._unexpected("a number, a name or '('")
        token = self._take()
        if kind == "label":
            return _label(text, at)
        if kind == "number":
            if math.isinf(float(text)):
                raise mistake(self._text, at, "the number is too large.")
            return Node("constant", at, detail=np.float64(text))
        return self._call(token) if kind == "name" and self._accept("(") else self._name(token)

    def _name(self, token: Token) -> Node:
        _, name, at = token
        if name in self._names or name in self._labels or name in self._series:
            return Node("name", at, (), name, self._labels.get(name), name in self._series)
        if name in _CONSTANTS:
            return Node("constant", at, detail=np.float64(_CONSTANTS[name]))
        if name == "None":
            return _label(name, at)
        known = dict.fromkeys([*self._names, *self._labels, *self._series])
        hint = suggest(name, known)
        if name in FUNCTIONS or name in REDUCTIONS:
            hint = f"The function is written {name}(...)."
        if any(name in each.texts for each in self._labels.values()):
            hint = f"A label goes in quotes: {name!r}."
        for whole in known:
            if name in whole and not whole.isidentifier() and whole in self._text:
                hint = f"Write `{whole}` in backquotes."
        raise mistake(self._text, at, f"unknown name {quote(name)}. {hint}")

    def _call(self, token: Token) -> Node:
        _, name, at = token
        if name not in FUNCTIONS and name not in REDUCTIONS:
            hint = suggest("log" if name == "ln" else name, [*FUNCTIONS, *REDUCTIONS])
            raise mistake(self._text, at, f"unknown function {quote(name)}. {hint}")
        parts = [self._expression(_IF)]
        while self._accept(","):
            parts.append(self._expression(_IF))
        self._expect(")")
        if name in FUNCTIONS:
            if len(parts) > 1 + (name == "round"):
                raise mistake(self._text, at, f"{name} cannot take {len(parts)} arguments.")
            return self._node("call", at, parts, name)
        node = self._node("reduce", at, parts, name)
        if len(parts) == 1 and not node.is_series:
            raise mistake(self._text, at, f"{name} needs a series or several numbers, not one.")
        return replace(node, is_series=node.is_series and len(parts) > 1)

    def _node(self, op: str, at: int, parts: list[Node], detail: Any = None) -> Node:
        numeric = parts[:1] if op == "if" else parts
        if op == "compare":
            numeric = []
            for sign, (left, right) in zip(detail, pairwise(parts), strict=True):
                if sign in ("==", "!="):
                    self._check_match(left, right)
                    self._check_match(right, left)
                else:
                    numeric += [left, right]
        for part in filter(_is_text, numeric):
            cause = "this is a label, not a number. Compare it with == or !=."
            raise mistake(self._text, part.at, cause)
        depth = 1 + max(each.depth for each in parts)
        self._check_depth(depth, at)
        return Node(op, at, tuple(parts), detail, None, any(p.is_series for p in parts), depth)

    def _check_match(self, one: Node, other: Node) -> None:
        """Refuses a comparison with a label that can never be true."""
        if other.labels is None and _is_text(one):
            raise mistake(self._text, other.at, "a number is compared with a label.")
        if other.labels and one.labels and one.op == "constant" and other.op == "name":
            text, known = one.labels.texts[0], other.labels.texts
            if text not in known:
                cause = f"{other.detail!r} has no label {quote(text)}. {suggest(text, known)}"
                raise mistake(self._text, one.at, cause)

    def _check_depth(self, depth: int, at: int) -> None:
        if depth > MAX_FORMULA_DEPTH:
            cause = f"it is nested too deeply; the limit is {MAX_FORMULA_DEPTH} levels."
            raise mistake(self._text, at, cause)

    def _binding(self) -> int:
        return _BINDING.get(self._next.text, -1) if self._next.kind == "sign" else -1

    def _take(self) -> Token:
        taken, self._next = self._next, next(self._tokens)
        return taken

    def _accept(self, sign: str) -> bool:
        return self._next[:2] == ("sign", sign) and bool(self._take())

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(repr(sign))

    def _unexpected(self, expected: str) -> InputError:
        kind, text, at = self._next
        found = "the end" if kind == "end" else quote(text)
        cause = f"expected {expected}, not {found}. {_HINTS.get(text, '')}"
        return mistake(self._text, at, cause.rstrip())


def _label(text: str, at: int) -> Node:
    labels = Labelled.of([text])
    return Node("constant", at, detail=labels.take(0), labels=labels)


def _is_text(node: Node) -> bool:
    return node.labels is not None and bool(np.isnan(node.labels.numbers).all())
