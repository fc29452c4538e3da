"""A checked formula, and how it takes and gives plain values."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.problem.formulas.parser import MAX_FORMULA_LENGTH, FormulaParser
from deserver.problem.formulas.tree import Labelled, Value, numbers_of, value_of


class Formula:
    """A formula over known names. A mistake raises `InputError` with its place.

        Formula("max(abs(sag)) / span", ["span"], series=["sag"])({"span": 2, "sag": [1, -3]})

    Args:
        names: Those that stand for numbers.
        labels: Those that stand for a label, each with the labels that it can have.
        series: Those that stand for a row of numbers.

    Attributes:
        names: Those that it uses, in order.
        is_series: Whether it gives a series.
        labels: The texts that it can give in place of a number; mostly none.
    """

    def __init__(
        self,
        text: object,
        names: Collection[str] = (),
        *,
        labels: Mapping[str, Sequence[object] | Labelled] | None = None,
        series: Collection[str] = (),
    ) -> None:
        self.text = checked_text(text, "a formula", MAX_FORMULA_LENGTH)
        choices = {
            name: each if isinstance(each, Labelled) else Labelled.of(each)
            for name, each in (labels or {}).items()
        }
        self.tree = FormulaParser(self.text, names, choices, series).parse()
        self.names = self.tree.names()
        self.is_series = self.tree.is_series
        given = self.tree.labels
        self.labels = () if given is None else tuple(given.texts[np.isnan(given.numbers)])
        self._choices = choices.keys() & set(self.names)
        self._series = [name for name in self.names if name in series]

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __call__(self, values: Mapping[str, Any]) -> float | str | Floats:
        """Its number, label or series, from those of its names. NaN where it is undefined."""
        known: dict[str, Value] = {
            name: Labelled.of([values[name]]).take(0)
            if name in self._choices
            else np.asarray(values[name], dtype=np.float64)
            for name in self.names
        }
        try:
            with np.errstate(all="ignore"):
                value = value_of(self.tree, known)
        except ValueError:
            sizes = ", ".join(f"{name!r} has {np.size(values[name])}" for name in self._series)
            raise InputError(f"{quote(self.text)}: the series differ in length: {sizes}") from None
        numbers = np.asarray(numbers_of(value), dtype=np.float64)
        if numbers.ndim:
            return numbers
        text = np.asarray(value.texts).item() if isinstance(value, Labelled) else None
        return str(text) if text is not None and np.isnan(numbers) else float(numbers)
