"""What the server's benchmarks share: one problem, and timing that a busy machine cannot skew."""

import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.server_floor import DIMENSION
from deserver.client import Client, RemoteSession
from deserver.common.arrays import Floats


class Contender(NamedTuple):
    """Something to time, and the process that serves it."""

    step: Callable[[], object]
    server_pid: int


class Cost(NamedTuple):
    """Seconds of one step: the median on the clock, and the mean of CPU in client and server."""

    wall: float
    cpu: float


def rastrigin(x: Floats) -> Floats:
    """JADE goes on improving on it for long, as in a real search."""
    values: Floats = (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)
    return values


def jade_session(client: Client, name: str) -> RemoteSession:
    """JADE with 100 members in 30 dimensions."""
    space, options = [(-100, 100)] * DIMENSION, {"population": 100}
    return client.create_session(
        name, space, max_evaluations=10**8, algorithm="jade", options=options, seed=1
    )


def ask_and_tell(session: RemoteSession, size: int) -> None:
    """One step of a worker."""
    batch = session.ask(size)
    session.tell(batch, rastrigin(batch.x))


def compare(contenders: Mapping[str, Contender], rounds: int, steps: int) -> dict[str, Cost]:
    """Times the contenders in alternating rounds, so that other load falls on all alike."""
    walls: dict[str, list[float]] = {name: [] for name in contenders}
    cpus = dict.fromkeys(contenders, 0.0)
    for _ in range(rounds):
        for name, (step, pid) in contenders.items():
            cpus[name] -= _cpu_seconds(pid)
            started = time.perf_counter()
            for _ in range(steps):
                step()
            walls[name].append((time.perf_counter() - started) / steps)
            cpus[name] += _cpu_seconds(pid)
    return {name: Cost(median(walls[name]), cpus[name] / rounds / steps) for name in contenders}


def _cpu_seconds(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return float(time.process_time() + times.user + times.system)
