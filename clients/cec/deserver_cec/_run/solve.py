"""One run: the same ask/tell loop on a local optimizer or on a server's session."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import deserver
from deserver_cec._entrants import parse_options
from deserver_cec._problem import Problem, problem
from deserver_cec._results import CHECKPOINTS, SOLVED, Run, RunResult, evaluations_at
from deserver_cec._run.plan import data_for
from deserver_cec._suites.suite import Floats

_NOISE_SEEDS = 2**32  # above the algorithms' seeds, so that the two streams differ


@dataclass(frozen=True)
class Setup:
    """How to carry out runs. None of it changes a result.

    Attributes:
        server: Its address, or None for a local optimizer.
        connection: Further arguments of `deserver.connect`.
        owner: Sets this command's sessions apart from others' on a shared server.
        imports: Modules that register algorithms.
        record: Whether to keep the algorithm's readings, which only a local optimizer gives.
    """

    server: str | None = None
    connection: dict[str, Any] = field(default_factory=dict, repr=False)
    owner: str = ""
    imports: Sequence[str] = ()
    data: Path | None = None
    checkpoints: Sequence[float] = CHECKPOINTS
    record: bool = False


class Trace:
    """The least value so far at each checkpoint, exact whatever the batches were."""

    def __init__(self, budget: int, checkpoints: Sequence[float], optimum: float | None) -> None:
        self.evaluations = 0
        self.errors: dict[float, float] = {}
        self.target = None if optimum is None else optimum + SOLVED
        self._optimum = optimum or 0.0
        self._least = math.inf
        self._ahead = [(evaluations_at(each, budget), each) for each in sorted({*checkpoints, 1.0})]

    @property
    def finished(self) -> bool:
        return not self._ahead

    @property
    def solved(self) -> bool:
        return self.target is not None and self._least <= self.target

    def record(self, values: Floats) -> None:
        least = np.minimum.accumulate(np.where(np.isfinite(values), values, math.inf))
        solved = self.target is not None and least[-1] <= self.target
        if solved:
            least = least[: np.argmax(least <= self.target) + 1]
        before, self.evaluations = self.evaluations, self.evaluations + len(least)
        while self._ahead and (solved or self._ahead[0][0] <= self.evaluations):
            count, checkpoint = self._ahead.pop(0)
            if solved and count >= self.evaluations:
                self.errors[checkpoint] = 0.0
            else:
                value = min(self._least, float(least[count - before - 1]))
                self.errors[checkpoint] = value - self._optimum
        self._least = min(self._least, float(least[-1]))


class ReadingMeans:
    """The means of an algorithm's readings over the generations from checkpoint to checkpoint."""

    def __init__(self) -> None:
        self.means: dict[float, dict[str, float]] = {}
        self._sums: dict[str, float] = defaultdict(float)
        self._generations = 0

    def add(self, readings: Mapping[str, float], reached: Sequence[float]) -> None:
        """Takes those of one generation, within which the run has `reached` some checkpoints."""
        self._generations += 1
        for name, value in readings.items():
            self._sums[name] += value
        if reached:
            means = {name: total / self._generations for name, total in self._sums.items()}
            short = {name: float(f"{mean:.6g}") for name, mean in means.items()}
            self.means |= dict.fromkeys(reached, short | {"generations": float(self._generations)})
            self._sums, self._generations = defaultdict(float), 0


def solve(run: Run, setup: Setup, advance: Callable[[int], None]) -> RunResult:
    """Carries out a run. `advance` hears of the budget that is used up, and may raise to stop."""
    case = run.case
    data = data_for(case, setup.data)
    f = problem(case.suite, case.function, case.dimension, seed=_NOISE_SEEDS + run.seed, data=data)
    trace = Trace(case.max_evaluations, setup.checkpoints, f.optimum_value)
    readings = ReadingMeans()
    # Between retries too, so that Ctrl-C does not wait for a server that is gone.
    connection = setup.connection | {"on_retry": lambda _error: advance(0)}
    with _search(run, f, trace.target, replace(setup, connection=connection)) as search:
        while not trace.finished:
            batch, before = search.ask(), trace.evaluations
            if len(batch):
                values = f(batch.x)
                search.tell(batch, values)
                passed = len(trace.errors)
                trace.record(values)
                if setup.record:
                    reached = list(trace.errors)[passed:]
                    readings.add(search.readings(), reached[:1] if trace.solved else reached)
            elif search.done:
                raise deserver.DeserverError(f"{run}: another client has changed its session")
            advance((case.max_evaluations if trace.finished else trace.evaluations) - before)
    return RunResult(run, trace.errors, trace.evaluations, readings.means)


@contextmanager
def _search(run: Run, f: Problem, target: float | None, setup: Setup) -> Iterator[Any]:
    bounds = np.column_stack([f.low, f.high, f.start_low, f.start_high]).tolist()
    space = {
        f"x{i}": deserver.Real(low, high, start=None if start == [low, high] else tuple(start))
        for i, (low, high, *start) in enumerate(bounds, 1)
    }
    spec: dict[str, Any] = {
        "max_evaluations": run.case.max_evaluations,
        "algorithm": run.entrant.algorithm,
        "options": parse_options(run.entrant.options),
        "seed": run.seed,
        "target": target,
        "noisy": f.noisy,
        "schedule": "generational",
    }
    if setup.server is None:
        yield deserver.Optimizer(space, history=False, **spec)
        return
    name = session_name(run, setup.owner)
    with deserver.connect(setup.server, **setup.connection) as client:
        client.delete_session(name)  # left behind if this run was killed before
        try:
            yield client.create_session(name, space, **spec)
        finally:
            client.delete_session(name)


def session_name(run: Run, owner: str) -> str:
    digest = hashlib.sha256(repr((run, owner)).encode()).hexdigest()[:12]
    return f"{re.sub(r'[^A-Za-z0-9.]+', '-', str(run))[:100]}-{digest}"
