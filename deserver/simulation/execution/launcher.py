"""Running commands through the supervisor process."""

import abc
import contextlib
import itertools
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from deserver.common.errors import DeserverError
from deserver.common.process_trees import APART, end_orphans
from deserver.common.systems import command_line
from deserver.simulation.execution import supervisor
from deserver.simulation.outputs.matches import STDERR, STDOUT

SUPERVISOR = (sys.executable, "-I", "-S", supervisor.__file__)

# How a cluster's job ended without a record: through its candidate's doing, or not.
OVER_LIMIT, LOST = "over a limit", "lost"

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
        first: The step to start with, from 0. Those before it have run already.
    """

    steps: list[list[str]]
    folder: Path
    env: dict[str, str]
    stdin: str | None
    timeout: float | None
    success_codes: list[int]
    first: int = 0


class RunEnding(NamedTuple):
    """An exit code or a word for another end, in which step from 0, and what a cluster said."""

    how: int | str
    step: int = 0
    cause: str = ""


class Launcher(abc.ABC):
    """Carries out any number of runs at once, from any thread. Closing it ends them all."""

    @abc.abstractmethod
    def run(self, plan: RunPlan, record: Path, needless: Callable[[], bool]) -> RunEnding:
        """Waits for the run's end. An exit code or a timeout also goes to `record`.

        The run is stopped once `needless` says so.
        """

    @abc.abstractmethod
    def close(self) -> None:
        """Ends the runs that are under way, and waits until they are gone."""


class LocalLauncher(Launcher):
    """A launcher for runs on this machine."""

    def __init__(self) -> None:
        self._supervisor = subprocess.Popen(
            SUPERVISOR, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **APART
        )
        assert self._supervisor.stdin and self._supervisor.stdout
        self._requests, self._replies = self._supervisor.stdin, self._supervisor.stdout
        self._lock = threading.Lock()
        self._keys = itertools.count()
        self._waiting: dict[int, Future[dict[str, Any]]] = {}
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def run(self, plan: RunPlan, record: Path, needless: Callable[[], bool]) -> RunEnding:
        request = request_for(plan, record)
        answer: Future[dict[str, Any]] = Future()
        with self._lock:
            key = next(self._keys)
            self._waiting[key] = answer
            if not self._send(key=key, **request):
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
        self._refuse_more()
        self._listener.join()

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
            end_orphans(leader)
        while self._waiting:
            self._waiting.popitem()[1].set_result({"ending": supervisor.STOPPED})


def request_for(plan: RunPlan, record: Path) -> dict[str, Any]:
    """A plan as the supervisor takes it."""
    steps = [command_line(words, plan.folder) for words in plan.steps]
    files = {"folder": str(plan.folder), "record": str(record), "stdout": STDOUT, "stderr": STDERR}
    return plan._asdict() | files | {"steps": steps}


def recorded_ending(record: Path) -> RunEnding | None:
    """What the supervisor wrote down, if the run got that far. Records once had no step."""
    with contextlib.suppress(OSError, ValueError):
        text = record.read_text()
        how, _, step = text.strip().partition(" ")
        if text.endswith("\n"):
            return RunEnding(how if how == supervisor.TIMEOUT else int(how), int(step or 0))
    return None
