"""SciPy's constraint objects, as rules and limits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from deserver import InputError, Limit

_ROUNDING = 1e-12
_EQUALITY = 1e-6


class ScipyConstraint:
    """One constraint object, which may have several components.

    Attributes:
        matrix: That of a linear one, or else None.
        low, high: The bounds of each component.
        guards: Whether the function must not be called where it is broken.
    """

    def __init__(
        self, given: Any, probes: NDArray[np.float64], inset: NDArray[np.float64], vectorized: bool
    ) -> None:
        """`probes` are typical points, and `inset` is how far a point may be moved off a bound."""
        self.matrix: NDArray[np.float64] | None = None
        if isinstance(given, Bounds):
            self.matrix = np.eye(len(inset))
        elif isinstance(given, LinearConstraint):
            dense = given.A.toarray() if hasattr(given.A, "toarray") else given.A
            self.matrix = np.atleast_2d(np.asarray(dense, dtype=float))
            if self.matrix.shape[1] != len(inset):
                raise InputError(
                    f"constraints: A has {self.matrix.shape[1]} columns for {len(inset)} variables"
                )
        elif not isinstance(given, NonlinearConstraint):
            raise InputError(
                "constraints must be LinearConstraint, NonlinearConstraint or Bounds objects, "
                f"not {type(given).__name__}"
            )
        self._given, self._vectorized, self._inset = given, vectorized, inset
        sizes = np.median(np.nan_to_num(abs(self.measure(probes)), nan=1.0).clip(max=1), axis=0)
        count = len(sizes)
        self.low = np.broadcast_to(np.asarray(given.lb, dtype=float), count)
        self.high = np.broadcast_to(np.asarray(given.ub, dtype=float), count)
        self.guards = self.matrix is not None or bool(np.any(given.keep_feasible))
        equal = self.low == self.high
        self._slack = np.where(equal, _EQUALITY * np.maximum(sizes, abs(self.low)), 0.0)

    def measure(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Its components at n points, a row each."""
        if self.matrix is not None:
            return x @ self.matrix.T
        if self._vectorized:
            return np.asarray(self._given.fun(x.T.copy()), dtype=float).reshape(-1, len(x)).T
        return np.array([np.ravel(self._given.fun(each.copy())) for each in x], dtype=float)

    def violation(self, measured: NDArray[np.float64]) -> NDArray[np.float64]:
        """By how much each component is broken, as SciPy reports it."""
        with np.errstate(invalid="ignore"):
            excess = np.fmax(np.fmax(self.low - measured, measured - self.high), 0)
        return np.where(np.isnan(measured), np.inf, excess)

    def shortfall(
        self, x: NDArray[np.float64], measured: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Each point's total violation, beyond rounding and an equality's tolerance."""
        slack = self._slack
        if self.matrix is not None:
            slack = (_ROUNDING * abs(x) + 4 * self._inset) @ abs(self.matrix.T)
        total: NDArray[np.float64] = np.maximum(self.violation(measured) - slack, 0).sum(axis=1)
        return total

    def rules(self) -> list[str]:
        """A linear one as formulas over x1, x2, ..."""
        assert self.matrix is not None
        rules = []
        for row, low, high in zip(self.matrix.tolist(), self.low, self.high, strict=True):
            terms = [f"{factor!r} * x{at}" for at, factor in enumerate(row, 1) if factor]
            sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
            total = " + ".join(terms or ["0 * x1"])
            rules += [f"{total} {sign} {float(end)!r}" for sign, end in sides if np.isfinite(end)]
        return rules

    def limits(self) -> dict[int, Limit]:
        """The limit of each component that has one."""
        ends = zip(
            (self.low - self._slack).tolist(), (self.high + self._slack).tolist(), strict=True
        )
        return {
            at: Limit(min=low if low > -np.inf else None, max=high if high < np.inf else None)
            for at, (low, high) in enumerate(ends)
            if low > -np.inf or high < np.inf
        }

    def for_polishing(self) -> Any:
        """An object whose function takes one point, as `scipy.optimize.minimize` needs."""
        if self.matrix is not None:
            return LinearConstraint(self.matrix, self.low, self.high)
        if not self._vectorized:
            return self._given
        return NonlinearConstraint(lambda x: self.measure(x[None])[0], self.low, self.high)
