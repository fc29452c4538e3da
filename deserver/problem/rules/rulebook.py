"""A space's `rules` and `when`s, checked, and what they say of points."""

from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from deserver.common.arrays import Bools, Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.formulas import Formula
from deserver.problem.formulas.parser import MAX_FORMULA_LENGTH
from deserver.problem.formulas.tree import Labelled, Value
from deserver.problem.rules.conditions import Condition, conjuncts
from deserver.problem.variables import Choice, Ordered, Variable, bounds_of

MAX_RULES = 200  # each part between `and`s, and each link of `a < b < c`, counts
MAX_RULED_VARIABLES = 500
MAX_CONDITIONS_LENGTH = 50_000  # all rules and `when`s together


class Rulebook:
    """Only parses, so it is cheap to make.

    Attributes:
        conditions: The parts of the rules.
        whens: By index, the conditions of each variable that has any, after those they rest on.
        rests_on: For each condition, the indices of its variables and of those in their `when`s.
        ruled: All those indices.
        held: The value of each variable where its `when` is false.
    """

    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[str]) -> None:
        self._variables = variables
        self.index = {name: index for index, name in enumerate(variables)}
        self._labels = {
            name: Labelled.of(each.labels)
            for name, each in variables.items()
            if isinstance(each, Choice)
        }
        texts = {name: each.when for name, each in variables.items() if each.when is not None}
        if sum(map(len, (*rules, *texts.values()))) > MAX_CONDITIONS_LENGTH:
            raise InputError(f"rules and when: the limit is {MAX_CONDITIONS_LENGTH:,} characters")
        whens = {
            name: self._parsed(text, f"variable {name!r}: when") for name, text in texts.items()
        }
        needs = {name: names_of(each) for name, each in whens.items()}
        order = _in_order(needs)
        self.whens = {self.index[name]: whens[name] for name in order if name in whens}
        self.conditions = [part for text in rules for part in self._parsed(text, "rule")]
        if len(self.conditions) > MAX_RULES:
            raise InputError(f"rules: the limit is {MAX_RULES} conditions")
        self.is_equality = np.array([each.is_equality for each in self.conditions], dtype=np.bool_)
        self._named = names_of(self.conditions)
        self.rests_on = []
        for condition in self.conditions:
            names = set(condition.names)
            for name in reversed(order):
                if name in names:
                    names.update(needs.get(name, ()))
            self.rests_on.append([self.index[name] for name in names])
        ruled = {index for each in self.rests_on for index in each}
        if len(ruled) > MAX_RULED_VARIABLES:
            raise InputError(f"rules: the limit is {MAX_RULED_VARIABLES} variables among them")
        self.ruled = sorted(ruled)
        self.held = np.array([_first_value(each) for each in variables.values()])

    def hold(self, x: Floats) -> Bools:
        """Sets what is out of use in n points to its first value, and returns where that is."""
        unused = np.zeros(x.shape, dtype=np.bool_)
        for index in self.whens:
            unused[:, index] = ~self.is_used(index, x)
            x[unused[:, index], index] = self.held[index]
        return unused

    def is_used(self, index: int, x: Floats) -> Bools:
        """Whether a variable's `when` is true at n points."""
        return np.asarray((self.excess(x, self.whens.get(index, ())) <= 0).all(axis=1))

    def excess(
        self, x: Floats, conditions: Sequence[Condition] | None = None, *, lenient: bool = False
    ) -> Floats:
        """For n points, `Condition.excess` of each of the rules, or of the given conditions."""
        values = self._values(x, self._named if conditions is None else names_of(conditions))
        chosen = self.conditions if conditions is None else conditions
        return _table(len(x), (each.excess(values, lenient) for each in chosen), len(chosen))

    def signed(self, x: Floats, conditions: Sequence[Condition] | None = None) -> Floats:
        """The same for `Condition.signed`."""
        values = self._values(x, self._named if conditions is None else names_of(conditions))
        chosen = self.conditions if conditions is None else conditions
        return _table(len(x), (each.signed(values) for each in chosen), len(chosen))

    def _values(self, x: Floats, names: Iterable[str]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        for name in names:
            column, labels = x[:, self.index[name]], self._labels.get(name)
            values[name] = column if labels is None else labels.take(column.astype(np.int64))
        return values

    def _parsed(self, text: str, what: str) -> list[Condition]:
        try:
            tree = Formula(text, self._variables, labels=self._labels).tree
            with np.errstate(all="ignore"):
                parts = [Condition(text, each, self._variables) for each in conjuncts(tree)]
            for part in parts if what == "rule" else ():
                part.check_as_rule()
        except InputError as error:
            raise InputError(f"{what} {error}") from None
        return parts


def checked_rules(given: object) -> tuple[str, ...]:
    """The texts of `rules=`: a list, one rule, or None."""
    if given is None or isinstance(given, str):
        given = () if given is None else (given,)
    if isinstance(given, bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"rules must be a list of texts such as 'a <= b', not {quote(given)}")
    listed = sorted(given, key=str) if isinstance(given, set | frozenset) else given
    return tuple(checked_text(each, "rules: each", MAX_FORMULA_LENGTH) for each in listed)


def names_of(conditions: Iterable[Condition]) -> list[str]:
    """The variables that some conditions name."""
    return list(dict.fromkeys(name for each in conditions for name in each.names))


def _in_order(needs: Mapping[str, list[str]]) -> list[str]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        path = " -> ".join(circle[:10])
        raise InputError(f"variable {circle[0]!r}: when rests on itself: {path}") from None


def _first_value(variable: Variable) -> float:
    return float(variable.values[0]) if isinstance(variable, Ordered) else bounds_of(variable)[0]


def _table(rows: int, columns: Iterable[Floats], width: int) -> Floats:
    table = np.empty((rows, width))
    with np.errstate(all="ignore"):
        for index, column in enumerate(columns):
            table[:, index] = column
    return table
