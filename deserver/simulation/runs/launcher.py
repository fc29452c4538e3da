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
from typing import Any, Self

from deserver.common.errors import DeserverError
from deserver.simulation.runs import supervisor
from deserver.simulation.runs.output import STDERR, STDOUT

_CHECK_SECONDS = 1.0


class MachineError(DeserverError):
    """This machine cannot simulate. That says nothing about the candidate."""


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

    def run(
        self,
        command: list[str],
        folder: Path,
        *,
        stdin: str | None,
        timeout: float | None,
        record: Path,
        needless: Callable[[], bool],
    ) -> int | str:
        """Waits for the command's exit code, TIMEOUT or STOPPED. The first two go to `record`.

        The command is stopped once `needless` says so.
        """
        request = {"command": command, "folder": str(folder), "record": str(record)}
        streams = {"stdin": stdin, "stdout": STDOUT, "stderr": STDERR}
        answer: Future[dict[str, Any]] = Future()
        with self._lock:
            key = next(self._keys)
            self._waiting[key] = answer
            if not self._send(key=key, timeout=timeout, **request, **streams):
                del self._waiting[key]
                return supervisor.STOPPED
        while not wait([answer], _CHECK_SECONDS).done:
            if needless():
                with self._lock:
                    self._send(key=key)
        reply = answer.result()
        if reply["ending"] == supervisor.FAULT:
            raise MachineError(f"cannot run {command[0]} in {folder}: {reply['cause']}")
        ending: int | str = reply["ending"]
        return ending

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
