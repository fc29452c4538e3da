"""`differential_evolution` with SciPy's arguments and result."""

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Sequence, Set
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import Bounds, OptimizeResult

from deserver import InputError, Integer, Optimizer, Real
from deserver.integrations._scipy_calls import Array, ScipyCalls
from deserver.integrations._scipy_constraints import ScipyConstraint
from deserver.integrations._scipy_run import ScipyRun
from deserver.integrations._scipy_stopping import ScipyStopping

_LISTS = Sequence, Set, np.ndarray
_PROBES = 5  # random points at which each constraint shows its number of components and its size
_INSET = 2.0**-46  # of a variable's range
_OUT_OF_ITERATIONS = {
    "success": False,
    "message": "Maximum number of iterations has been exceeded.",
}
_SPENT = {"message": "The budget is spent."}


def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Sequence[Any] | None = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: Any = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
    max_evaluations: int | None = None,
    algorithm: str = "auto",
) -> OptimizeResult:
    """Takes the place of `scipy.optimize.differential_evolution`.

        from deserver.integrations import differential_evolution

        result = differential_evolution(simulate, [(-5, 5)] * 4, max_evaluations=400, rng=1)

    The search ends when its best values agree within `tol` and `atol`, or after `maxiter`. With
    `max_evaluations`, which includes polishing, it ends early only after a long time without gain.
    `strategy`, `mutation`, `recombination` and `updating` are not used: `algorithm` adapts its own.
    """
    if seed is not None and rng is not None:
        raise TypeError("differential_evolution() takes `rng` or `seed`, not both")
    if callable(strategy):
        warnings.warn("the function given as `strategy` is not used", stacklevel=2)
    low, high, whole = _box(bounds, integrality)
    starts = _starts(x0, init, low, high, whole)
    size = _population_size(popsize, init, int((low < high).sum()))
    budget = ((1000 if maxiter is None else maxiter) + 1) * size
    vectorized = vectorized and workers == 1
    is_discrete = bool((whole | (low == high)).all())
    inset = _inset(low, high, whole)
    listed = constraints if isinstance(constraints, _LISTS) else [constraints]
    probes = np.random.default_rng(0).uniform(low, high, (_PROBES, len(low)))
    probes = np.where(whole, probes.round(), probes)
    with np.errstate(all="ignore"):
        checks = [ScipyConstraint(each, probes, inset, vectorized) for each in listed]
    make_optimizer = partial(
        Optimizer,
        [
            Integer(int(first), int(last)) if is_whole else Real(first, last)
            for first, last, is_whole in zip(low, high, whole, strict=True)
        ],
        max_evaluations=budget if max_evaluations is None else max_evaluations,
        algorithm=algorithm,
        seed=_seed(seed if rng is None else rng),
        history=False,
    )
    with contextlib.ExitStack() as stack:
        mapper, width = _mapper(workers, size, stack)
        inner, given = (low + inset, high - inset), () if args is None else args
        calls = ScipyCalls(func, given, None if vectorized else mapper, checks, size, inner)
        stopping = ScipyStopping(atol, tol, size, is_discrete, max_evaluations is not None)
        run = ScipyRun(make_optimizer, calls, checks, size, stopping)
        try:
            fields = run.search(starts, width, _reporter(callback, disp))
            if run.is_spent:
                fields |= _OUT_OF_ITERATIONS if max_evaluations is None else _SPENT
            if polish and not is_discrete and np.isfinite(calls.energies[0]):
                x = calls.population[0].copy()
                box = Bounds(np.where(whole, x, low), np.where(whole, x, high))
                fields |= _polish(polish, calls, box, checks, max_evaluations or math.inf)
        except BaseException as error:
            if len(calls.population):
                so_far = calls.result(nit=run.iterations, success=False, message="Interrupted.")
                vars(error).setdefault("result", so_far)
            raise
    return calls.result(**fields)


def _box(bounds: Any, integrality: Any) -> tuple[Array, Array, Any]:
    pairs = np.c_[bounds.lb, bounds.ub] if isinstance(bounds, Bounds) else bounds
    ends = np.array(list(pairs), dtype=float)
    if ends.ndim != 2 or ends.shape[1] != 2 or not np.isfinite(ends).all():
        raise InputError("bounds must be a finite (min, max) pair for each variable")
    low, high = np.asarray(ends.min(axis=1)), np.asarray(ends.max(axis=1))
    whole = np.broadcast_to(
        np.asarray(False if integrality is None else integrality, bool), len(low)
    )
    low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    for at in np.flatnonzero(low > high)[:1]:
        raise InputError(f"integrality: no integer lies within the bounds of x[{at}]")
    return low, high, whole


def _inset(low: Array, high: Array, whole: Any) -> Array:
    """How far inside its bounds each real variable stays, as SciPy's search never lands on one."""
    least = np.spacing(np.maximum(abs(low), abs(high)))
    inset = np.maximum(_INSET * (high - low), least)
    return np.where(whole | (2 * inset >= high - low), 0.0, inset)


def _starts(x0: Any, init: Any, low: Array, high: Array, whole: Any) -> Array:
    starts = np.empty((0, len(low))) if isinstance(init, str) else np.array(init, dtype=float)
    if starts.shape[1:] != low.shape:
        raise InputError(f"init must be a name, or an array with {len(low)} columns")
    if x0 is not None:
        guess = np.ravel(np.asarray(x0, dtype=float))
        slack = whole / 2
        if guess.shape != low.shape or not ((low - slack <= guess) & (guess <= high + slack)).all():
            raise InputError(f"x0 must be {len(low)} numbers within the bounds")
        starts = np.vstack([guess, starts[1:]])
    return np.where(whole, starts.round(), starts).clip(low, high)


def _population_size(popsize: int, init: Any, free: int) -> int:
    if not isinstance(init, str):
        return max(5, len(init))
    size = max(5, int(popsize * max(1, free)))
    return 1 << (size - 1).bit_length() if init == "sobol" else size


def _seed(rng: Any) -> int:
    """Without `rng`, SciPy draws from NumPy's global generator, which the user may have seeded."""
    if rng is None or isinstance(rng, np.random.RandomState) or rng is np.random:
        return int((rng or np.random).randint(2**32, dtype=np.uint32))
    return int(np.random.default_rng(rng).integers(2**32))


def _mapper(workers: Any, size: int, stack: contextlib.ExitStack) -> tuple[Any, int]:
    """A function like `map`, and the number of points of which it wants a multiple."""
    if callable(workers):
        return workers, size
    if workers == 1:
        return map, 1
    if not isinstance(workers, int | np.integer) or not (workers > 1 or workers == -1):
        raise InputError(f"workers must be 1 or more, -1, or a function like map, not {workers!r}")
    import loky

    count = loky.cpu_count() if workers == -1 else int(workers)
    pool = loky.ProcessPoolExecutor(count, timeout=60)  # idle ones end, also if we are killed
    stack.callback(pool.shutdown, kill_workers=True)
    return pool.map, count


def _reporter(callback: Any, disp: bool) -> Callable[[OptimizeResult], bool] | None:
    """What to call after each iteration. It returns whether to stop."""
    if callback is None and not disp:
        return None
    by_name = callback and set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def report(result: OptimizeResult) -> bool:
        if disp:
            print(f"differential_evolution step {result.nit}: f(x)= {result.fun}")
        try:
            if by_name:
                return bool(callback(intermediate_result=result))
            return bool(callback and callback(result.x, result.convergence))
        except StopIteration:
            return True

    return report


class _BudgetSpentError(Exception):
    """Ends the polishing."""


def _usual_polish(func: Any, x0: Array, bounds: Bounds, constraints: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", optimize.OptimizeWarning
        )  # advice on a method of our choice
        method: Any = "SLSQP" if constraints else "L-BFGS-B"
        return optimize.minimize(func, x0, method=method, bounds=bounds, constraints=constraints)


def _polish(
    polish: Any, calls: ScipyCalls, box: Bounds, checks: list[ScipyConstraint], budget: float
) -> dict[str, Any]:
    """Its points only compete with the rest, so one that breaks a constraint cannot win."""

    def func(x: Any, *_: Any) -> float:
        if calls.count >= budget:
            raise _BudgetSpentError
        inside = np.clip(np.asarray(x, dtype=float), box.lb, box.ub)
        return float(calls.evaluate(inside[None], guarded=False)[0][0])

    if not callable(polish):
        if any(each.guards for each in checks):  # its differences would step over them
            return {}
        polish = _usual_polish
    before, constraints = calls.energies[0], [each.for_polishing() for each in checks]
    with contextlib.suppress(_BudgetSpentError), np.errstate(invalid="ignore"):
        polished = polish(func, calls.population[0].copy(), bounds=box, constraints=constraints)
        if not isinstance(polished, OptimizeResult):
            raise InputError("the function given as `polish` must return an OptimizeResult")
        if polished.fun < calls.energies[0]:  # it may not have called func there
            func(polished.x)
        if calls.energies[0] < before:
            return {"jac": polished.get("jac")}
    return {}
