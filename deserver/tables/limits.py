"""Constraints as a problem file states them: a measured quantity with a `min` or a `max`.

A session knows only numbers that are feasible at or below 0. The limits travel in its metadata,
so that tables can hold the quantities themselves.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from deserver.common.checks import checked_number
from deserver.problem.spec import Spec

_KEY = "deserver.limits"


@dataclass(frozen=True)
class Limit:
    """One constraint: the quantity stays on one `side` ("min" or "max") of a bound."""

    quantity: str
    side: str
    bound: float

    def excess(self, measured: float) -> float:
        """The constraint's number for a measurement."""
        return measured - self.bound if self.side == "max" else self.bound - measured

    def measured(self, excess: float) -> float:
        """The inverse of `excess`, without the noise of two roundings."""
        exact = self.bound + excess if self.side == "max" else self.bound - excess
        scale = max(abs(exact), abs(excess))
        if not 0 < scale < 1e300:
            return exact
        tidy = round(exact, 14 - math.floor(math.log10(scale)))
        return tidy if self.excess(tidy) == excess else exact

    def __str__(self) -> str:
        return f"{self.side} = {self.bound!r}"


class Limits:
    """A session's constraints in order. A quantity with both bounds has two."""

    def __init__(self, limits: Iterable[Limit]) -> None:
        self.each = tuple(limits)
        self._by_quantity: dict[str, list[Limit]] = {}
        for limit in self.each:
            self._by_quantity.setdefault(limit.quantity, []).append(limit)
        self.quantities = tuple(self._by_quantity)

    @classmethod
    def of(cls, spec: Spec) -> "Limits":
        """The limits that the spec carries, or else its constraints as they are."""
        return cls.stated_in(spec) or cls(Limit(name, "max", 0.0) for name in spec.constraints)

    @classmethod
    def stated_in(cls, spec: Spec) -> "Limits | None":
        """The limits that the spec carries, if a problem file made it."""
        if spec.limits:
            return cls(Limit(*bound) for bound in spec.goals.bounds.values())
        try:
            limits = cls(
                Limit(str(quantity), str(side), checked_number(bound, "a bound"))
                for quantity, side, bound in json.loads(spec.metadata[_KEY])
            )
        except (KeyError, TypeError, ValueError, RecursionError):
            return None  # metadata is anyone's to write
        return limits if limits.names() == tuple(spec.constraints) else None

    def names(self) -> tuple[str, ...]:
        """The names of the session's constraints."""
        return tuple(
            f"{limit.quantity}.{limit.side}"
            if len(self._by_quantity[limit.quantity]) > 1
            else limit.quantity
            for limit in self.each
        )

    def metadata(self) -> dict[str, str]:
        """What a spec carries."""
        stated = [[limit.quantity, limit.side, limit.bound] for limit in self.each]
        return {_KEY: json.dumps(stated, separators=(",", ":"))} if stated else {}

    def describe(self, quantity: str) -> str:
        """A quantity's bounds, such as "max = 12.0"."""
        return ", ".join(map(str, self._by_quantity.get(quantity, ())))

    def excesses(self, measured: Mapping[str, float]) -> list[float]:
        """The constraints' numbers for a measurement of each quantity."""
        return [limit.excess(measured[limit.quantity]) for limit in self.each]

    def measured(self, excesses: Sequence[float]) -> dict[str, float]:
        """The inverse of `excesses`. A failure has none of either."""
        # Of two bounds the nearer comes last, and wins: less was lost in subtracting it.
        pairs = sorted(zip(self.each, excesses, strict=False), key=lambda pair: -abs(pair[1]))
        found = {limit.quantity: limit.measured(excess) for limit, excess in pairs}
        return {quantity: found[quantity] for quantity in self.quantities if quantity in found}
