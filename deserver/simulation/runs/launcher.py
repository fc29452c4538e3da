"""Running commands through the supervisor process."""

import contextlib
import itertools
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, NamedTuple, Self

from deserver.common.errors import DeserverError
from deserver.simulation.outputs.matches import STDERR, STDOUT
from deserver.simulation.runs import supervisor

_CHECK_SECONDS = 1.0


class MachineError(DeserverError):
    """This machine cannot simulate. That says nothing about the candidate."""


class RunPlan(NamedTuple):
    """What to execute in a run's folder.

    Attributes:
        steps: Commands to run in turn, for as long as each ends with one of the `success_codes`.
            All write to the same two logs, and each reads the file `stdin` from its start.
        env: Added to this process's environment.
        timeout: For all steps together.
    """

    steps: list[list[str]]
    folder: Path
    env: dict[str, str]
    stdin: str | None
    timeout: float | None
    success_codes: list[int]


class RunEnding(NamedTuple):
    """An exit code, TIMEOUT or STOPPED, and in which step from 0."""

    how: int | str
    step: int = 0


class Launcher:
    """Runs any number of commands at once, from any thread. Closing it ends them all."""

    def __init__(self) -> None:
        # In a session of its own, it is spared by a signal to the runner's process group.
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", "-S", supervisor.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._supervisor.stdin and self._supervisor.stdout
        self._requests, self._replies = self._supervisor.stdin, self._supervisor.stdout
        self._lock = threading.Lock()
        self._keys = itertools.count()
        self._waiting: dict[int, Future[dict[str, Any]]] = {}
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def run(self, plan: RunPlan, record: Path, needless: Callable[[], bool]) -> RunEnding:
        """Waits for the run's end. An exit code or a timeout also goes to `record`.

        The run is stopped once `needless` says so.
        """
        request = plan._asdict() | {"folder": str(plan.folder), "record": str(record)}
        streams = {"stdout": STDOUT, "stderr": STDERR}
        answer: Future[dict[str, Any]] = Future()
        with self._lock:
            key = next(self._keys)
            self._waiting[key] = answer
            if not self._send(key=key, **request, **streams):
                del self._waiting[key]
                return RunEnding(supervisor.STOPPED)
        while not wait([answer], _CHECK_SECONDS).done:
            if needless():
                with self._lock:
                    self._send(key=key)
        reply = answer.result()
        if reply["ending"] == supervisor.FAULT:
            program = plan.steps[reply["step"]][0]
            raise MachineError(f"cannot run {program} in {plan.folder}: {reply['cause']}")
        return RunEnding(reply["ending"], reply.get("step", 0))

    def close(self) -> None:
        """Ends the commands that still run, and waits until they are gone."""
        self._refuse_more()
        self._listener.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, **request: object) -> bool:
        try:
            self._requests.write(json.dumps(request).encode() + b"\n")
            self._requests.flush()
        except (OSError, ValueError):  # closed, at either end
            return False
        return True

    def _refuse_more(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._requests.close()

    def _listen(self) -> None:
        running: dict[int, int] = {}
        with self._replies:
            for reply in map(json.loads, self._replies):
                if "pid" in reply:
                    running[reply["key"]] = reply["pid"]
                else:
                    running.pop(reply["key"], None)
                    self._waiting.pop(reply["key"]).set_result(reply)
        self._refuse_more()
        self._supervisor.wait()
        for leader in running.values():  # only if the supervisor itself was killed
            supervisor.end_processes(leader, grace=0)
        while self._waiting:
            self._waiting.popitem()[1].set_result({"ending": supervisor.STOPPED})


def recorded_ending(record: Path) -> int | None:
    """The exit code that the supervisor wrote down, if the command got that far."""
    try:
        text = record.read_text()
        return int(text) if text.endswith("\n") else None
    except (OSError, ValueError):
        return None
