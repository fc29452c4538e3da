"""Starts everything, injects the faults, and checks what was stored."""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deserver
from benchmarks.faults import worker
from benchmarks.faults.proxy import LossyProxy
from deserver.common.files import write_atomically
from deserver.server.embedded import open_local
from tests.support.postgres import PostgresProcess
from tests.support.server import ServerProcess
from tests.support.tools import ROOT

_SPACE = [(-5.0, 5.0)] * 5
_RESULTS_BETWEEN_FAULTS = 20
_STALL_SECONDS = 200


@dataclass(frozen=True)
class Plan:
    """A run. Its seed fixes the search and the order of faults; their instants are the machine's.

    Attributes:
        kills: Of servers and workers, half each.
        database_crashes: Of PostgreSQL. SQLite crashes with every kill of its server.
        loss: The share of replies that are dropped.
    """

    workers: int = 16
    kills: int = 120
    database_crashes: int = 3
    loss: float = 0.03
    schedule: str = "generational"
    seed: int = 1


class FaultRun:
    """One server on SQLite, or two on PostgreSQL. `run` ends every process that it starts."""

    def __init__(self, plan: Plan, folder: Path, postgres: PostgresProcess | None = None) -> None:
        self._plan, self._folder, self._postgres = plan, folder, postgres
        self._random = random.Random(plan.seed)
        self._store = postgres.new_database() if postgres else str(folder / "faults.db")
        self._workers: list[subprocess.Popen[bytes]] = []
        self._faults = [self._kill_server, self._kill_worker] * (plan.kills // 2)
        self._faults += [self._crash_database] * (plan.database_crashes if postgres else 0)
        self._random.shuffle(self._faults)
        self._budget = (len(self._faults) + 3) * _RESULTS_BETWEEN_FAULTS + 7
        self._settings: dict[str, Any] = {
            "max_evaluations": self._budget,
            "algorithm": "jade",
            "options": {"population": 50},
            "schedule": plan.schedule,
            "seed": plan.seed,
        }

    def run(self) -> Counter[str]:
        """What happened, by kind. Raises `AssertionError` if a promise was broken."""
        with ExitStack() as stack:
            self._start(stack)
            for number, fault in enumerate(self._faults, 1):
                self._open_gate((number + 2) * _RESULTS_BETWEEN_FAULTS)
                self._wait_for_results(number * _RESULTS_BETWEEN_FAULTS)
                time.sleep(self._random.uniform(0, 0.05))
                fault()
            self._open_gate(2**31)
            self._wait(lambda: all(each.poll() is not None for each in self._workers))
        self._check()
        counts = Counter(fault.__name__.strip("_").replace("_", " ") for fault in self._faults)
        counts["dropped replies"] = self._proxy.dropped
        counts["results"] = self._budget
        counts["repeats ignored"] = sum(mark is None for _, _, mark in self._notes())
        return counts

    def _start(self, stack: ExitStack) -> None:
        self._servers = [
            stack.enter_context(
                ServerProcess(self._folder, "--max-attempts", 1000, store=self._store)
            )
            for _ in range(2 if self._postgres else 1)
        ]
        ports = [int(server.address.rpartition(":")[2]) for server in self._servers]
        self._proxy = stack.enter_context(LossyProxy(ports, self._plan.loss, self._plan.seed))
        with deserver.connect(self._servers[0].address, connect_seconds=_STALL_SECONDS) as client:
            client.create_session(worker.SESSION, _SPACE, lease_seconds=1.5, **self._settings)
        (self._folder / worker.NOTES).touch()
        self._open_gate(0)
        stack.callback(self._kill_all_workers)
        for _ in range(self._plan.workers):
            self._start_worker()

    def _start_worker(self) -> None:
        arguments = [self._proxy.address, str(self._folder), str(self._random.getrandbits(32))]
        command = [sys.executable, "-m", worker.__name__, *arguments]
        self._workers.append(subprocess.Popen(command, cwd=ROOT))

    def _kill_server(self) -> None:
        server = self._random.choice(self._servers)
        server.kill()
        server.start()

    def _kill_worker(self) -> None:
        _kill(self._workers.pop(0))  # the oldest, which is at work and not still starting
        self._start_worker()

    def _kill_all_workers(self) -> None:
        for each in self._workers:
            _kill(each)

    def _crash_database(self) -> None:
        assert self._postgres
        self._postgres.crash()
        self._postgres.start()

    def _open_gate(self, last_id: int) -> None:
        write_atomically(self._folder / worker.GATE, str(last_id).encode())

    def _notes(self) -> list[Any]:
        whole_lines = (self._folder / worker.NOTES).read_text().split("\n")[:-1]
        return [json.loads(line) for line in whole_lines]

    def _wait_for_results(self, count: int) -> None:
        with open_local(self._store, read_only=True) as reader:
            session = reader.session(worker.SESSION)
            self._wait(lambda: session.evaluations >= count)

    def _wait(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _STALL_SECONDS
        while not condition():
            assert time.monotonic() < deadline, "the run has stalled"
            time.sleep(0.05)
        assert not any(each.poll() for each in self._workers), "a worker met an error"

    def _check(self) -> None:
        with open_local(self._store, read_only=True) as reader:
            session = reader.session(worker.SESSION)
            status, history = session.status(), session.history()
        stored = {each.id: each for each in history}
        assert len(stored) == len(history) == status.evaluations == self._budget
        assert [each.number for each in history] == list(range(1, self._budget + 1))
        assert (status.pending, status.failures) == (0, sum(e.value is None for e in history))
        assert all(each.value == worker.objective(each.x) for each in history)
        for id_, value, mark in self._notes():
            assert stored[id_].value == value, f"the result of {id_} is lost"
            assert mark in (None, stored[id_].metadata["mark"]), f"{id_} counted twice"
        assert not any("Traceback" in server.log() for server in self._servers)
        if self._plan.schedule == "generational":
            assert {id_: each.x.tolist() for id_, each in stored.items()} == self._undisturbed()

    def _undisturbed(self) -> dict[int, list[float]]:
        optimizer = deserver.Optimizer(_SPACE, **self._settings)
        while not optimizer.done:
            batch = optimizer.ask()
            optimizer.tell(batch, [worker.objective(x) for x in batch.x])
        return {each.id: each.x.tolist() for each in optimizer.history()}


def _kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
