"""When `differential_evolution` ends by `tol` and `atol`."""

import numpy as np

from deserver.integrations._scipy_calls import ScipyCalls

# The best points so far agree sooner than SciPy's population does, and perhaps in a local minimum.
# So the search goes on to this multiple of that time, in which it can start again elsewhere.
_LONGER = 1.75
_PATIENCE = 100  # iterations without a gain
_DISCRETE_PATIENCE = 15  # no point is evaluated twice, so here the best values may never agree
_NEGLIGIBLE = 1e-15  # of the range of the first values


class ScipyStopping:
    """SciPy's test on the spread of the best values, and a limit to the wait for a gain."""

    def __init__(
        self, atol: float, tol: float, size: int, is_discrete: bool, has_budget: bool
    ) -> None:
        """`size` is that of SciPy's population. A user's own budget is not cut short by spread."""
        self._atol, self._tol, self._size, self._has_budget = atol, tol, size, has_budget
        hurries = is_discrete and not has_budget
        self._patience = size * (_DISCRETE_PATIENCE if hurries else _PATIENCE)
        self._floor = self._mark = np.nan
        self._improved_at = self._agreed_at = 0

    def convergence(self, calls: ScipyCalls, now: int) -> float:
        """How near the end is after `now` evaluations: 1 or more when it has come."""
        best = calls.energies[0]
        if calls.shortfalls[0] > 0 or not np.isfinite(best) or not (self._atol or self._tol):
            self._improved_at = now
            return 0.0
        if not self._floor > 0:
            self._floor = _NEGLIGIBLE * (np.median(calls.energies[calls.energies < np.inf]) - best)
        if not self._mark - best <= self._tolerance(best):
            self._mark, self._improved_at = best, now
        waited = (now - self._improved_at) / max(self._improved_at, self._patience)
        return waited if self._has_budget else max(waited, self._agreement(calls, now))

    def _agreement(self, calls: ScipyCalls, now: int) -> float:
        values = calls.energies
        if now < 2 * self._size or calls.shortfalls.any() or not np.isfinite(values).all():
            return 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            spread, allowed = float(values.std()), self._tolerance(values.mean())
        if not spread <= allowed:
            return allowed / spread / _LONGER if np.isfinite(spread) else 0.0
        searched = now - self._size  # the starting points are no search yet
        self._agreed_at = self._agreed_at or searched
        return searched / (_LONGER * self._agreed_at)

    def _tolerance(self, value: float) -> float:
        return float(self._atol + self._tol * abs(value) + max(self._floor, 0))
