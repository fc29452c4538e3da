"""Starts everything, injects the faults, and checks what was stored."""

import json
import random
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import deserver
from benchmarks.faults import audit, worker
from benchmarks.faults.proxy import LossyProxy
from deserver.common.files import write_atomically
from deserver.server.embedded import open_local
from tests.support.postgres import PostgresProcess, full_database, url_of_any
from tests.support.server import ServerProcess
from tests.support.tools import ROOT
from tests.support.wire import eventually, post, request

_SPACE = [(-5.0, 5.0)] * 5
_RESULTS_BETWEEN_FAULTS = 20
_STALL_SECONDS = 200
_BATCH = 30  # of a broken worker, and of one that holds candidates through a failover


@dataclass(frozen=True)
class Plan:
    """A run. Its seed fixes the search and the order of faults; their instants are the machine's.

    Attributes:
        kills: Of servers and workers, half each.
        database_crashes: Of PostgreSQL. SQLite crashes with every kill of its server.
        broken, hung, lying: Workers that fail a batch, never answer, or tell a value that is then
            retracted. A lie changes the course, so a generational run has none.
        failovers: To a standby that lags, or for SQLite to a backup. Likewise not generational.
        loss: The share of replies that are dropped.
    """

    workers: int = 16
    kills: int = 120
    database_crashes: int = 3
    broken: int = 0
    hung: int = 0
    lying: int = 0
    full_disks: int = 0
    failovers: int = 0
    loss: float = 0.03
    schedule: str = "generational"
    seed: int = 1


class FaultRun:
    """One server on SQLite, or two on PostgreSQL. `run` ends every process that it starts."""

    def __init__(self, plan: Plan, folder: Path, postgres: PostgresProcess | None = None) -> None:
        self._plan, self._folder = plan, folder
        self._databases = [postgres] if postgres else []  # the primary, then its standbys
        self._random = random.Random(plan.seed)
        self._workers: list[subprocess.Popen[bytes]] = []
        self._liars: list[str] = []
        may_stray = plan.schedule != "generational"
        counts: dict[Callable[[], None], int] = {
            self._kill_server: plan.kills // 2,
            self._kill_worker: plan.kills // 2,
            self._crash_database: plan.database_crashes * bool(postgres),
            self._broken_worker: plan.broken,
            self._hung_worker: plan.hung,
            self._lying_worker: plan.lying * may_stray,
            self._full_disk: plan.full_disks,
            self._failover: plan.failovers * may_stray,
        }
        self._faults = list(Counter(counts).elements())
        self._random.shuffle(self._faults)
        spare = (
            4 * plan.workers + plan.hung + plan.failovers * _BATCH + 2 * _BATCH * bool(plan.broken)
        )
        self._settings: dict[str, Any] = {
            "max_evaluations": (len(self._faults) + 3) * _RESULTS_BETWEEN_FAULTS + spare,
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
                self._retract_lies()
                fault()
            self._retract_lies()
            self._open_gate(2**31)
            self._wait(lambda: all(each.poll() is not None for each in self._workers))
            self._check()
        counts = Counter(fault.__name__.strip("_").replace("_", " ") for fault in self._faults)
        counts["dropped replies"] = self._proxy.dropped
        counts["results"] = self._settings["max_evaluations"]
        counts["repeats ignored"] = sum(ignored for *_, ignored in self._notes())
        return counts

    def _start(self, stack: ExitStack) -> None:
        self._store = str(self._folder / "faults.db")
        if self._databases:
            name = self._databases[0].new_database().rpartition("/")[2]
            for _ in range(self._faults.count(self._failover)):
                self._databases.append(stack.enter_context(PostgresProcess(self._databases[-1])))
            self._store = url_of_any(self._databases, name)
        self._servers = [
            stack.enter_context(
                ServerProcess(self._folder, "--max-attempts", 1000, store=self._store)
            )
            for _ in range(2 if self._databases else 1)
        ]
        ports = [int(server.address.rpartition(":")[2]) for server in self._servers]
        self._proxy = stack.enter_context(LossyProxy(ports, self._plan.loss, self._plan.seed))
        client = deserver.connect(self._servers[0].address, connect_seconds=_STALL_SECONDS)
        self._session = stack.enter_context(client).create_session(
            worker.SESSION, _SPACE, lease_seconds=1.5, **self._settings
        )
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
        self._databases[0].crash()
        self._databases[0].start()

    def _broken_worker(self) -> None:
        batch, _ = self._take(_BATCH)
        self._session.tell(batch, [audit.NO_LICENCE] * len(batch))

    def _hung_worker(self) -> None:
        self._take(1)

    def _lying_worker(self) -> None:
        batch, name = self._take(1)
        if len(batch) and not self._session.tell(batch, [audit.LIE]):
            self._liars.append(name)

    def _take(self, count: int) -> tuple[deserver.Batch, str]:
        name = f"odd-{self._random.getrandbits(32):x}"
        return self._session.ask(count, wait_seconds=30, lease_seconds=600, worker=name), name

    def _retract_lies(self) -> None:
        while self._liars:
            self._session.retract(worker=self._liars.pop())

    def _full_disk(self) -> None:
        server = self._servers[0]
        with full_database(self._store) if self._databases else server.full_disk():
            assert self._call("UpdateSession", timeout_seconds=1e6 + time.monotonic()).status == 503
            eventually(lambda: request(server, "GET", "/healthz").status == 503)
            time.sleep(2)  # longer than a lease

    def _failover(self) -> None:
        """Loses hand-outs but no result: no program can save what only the old primary had."""
        with worker.telling(self._folder, nobody_else=True):
            take_over = self._lag()
            held = self._ask_by_id()
            take_over()
            self._ask_by_id()  # would get the same ids, for other points
            values = {each["id"]: worker.objective(np.array(each["x"])) for each in held}
            results = [{"id": id_, "value": it} for id_, it in values.items() if it is not None]
            reply = self._call("Tell", results=results)
            # If no point was bred meanwhile, the ids need not leap, and some are not yet out again.
            assert reply.status == 200 or "never handed out" in reply.json["message"], reply.json

    def _lag(self) -> Callable[[], None]:
        """Makes a copy that stays behind, and returns what makes it take over."""
        if self._databases:
            primary, standby = self._databases.pop(0), self._databases[0]
            standby.fall_behind()

            def promote() -> None:
                primary.crash()
                standby.promote()

            return promote
        backup = self._folder / "backup.db"
        with closing(sqlite3.connect(self._store)) as connection:
            connection.execute("VACUUM INTO ?", [str(backup)])

        def put_back() -> None:
            self._servers[0].kill()
            for each in self._folder.glob("faults.db-*"):
                each.unlink()
            Path(self._store).write_bytes(backup.read_bytes())
            backup.unlink()
            self._servers[0].start()

        return put_back

    def _ask_by_id(self) -> Any:
        """As a worker that proves nothing with a lease."""
        return eventually(lambda: self._call("Ask", count=_BATCH).json.get("candidates"))

    def _call(self, method: str, **fields: Any) -> Any:
        return post(self._servers[0], method, {"session": worker.SESSION, **fields})

    def _open_gate(self, notes: int) -> None:
        write_atomically(self._folder / worker.GATE, str(notes).encode())

    def _notes(self) -> list[Any]:
        whole_lines = (self._folder / worker.NOTES).read_text().split("\n")[:-1]
        return [json.loads(line) for line in whole_lines]

    def _wait_for_results(self, count: int) -> None:
        self._wait(lambda: worker.count_notes(self._folder) >= count)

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
        audit.check_results(status, history, self._notes())
        assert not any("Traceback" in server.log() for server in self._servers)
        if self._plan.schedule == "generational":
            audit.check_course(history, _SPACE, self._settings)


def _kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
