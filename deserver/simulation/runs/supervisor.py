"""The process that starts the simulators, so that someone outlives a killed runner.

It reads one JSON request a line and answers each when its steps have ended; a request without
steps stops the run with that key. When its input closes, for whatever reason, it ends every
simulator that still runs. How a run ended is on disk before the runner hears of it, so a
finished run is never lost.

It runs as a script, and uses only the standard library in order to start at once.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

# How a run ended, other than with an exit code.
TIMEOUT, STOPPED, FAULT = "timeout", "stopped", "fault"

_GRACE_SECONDS = 2.0

_replying = threading.Lock()


def end_processes(leader: int, grace: float = _GRACE_SECONDS) -> None:
    """Ends a command and all that it started: first politely, as mpirun needs, then for sure."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        return
    groups = _groups_of(leader)
    _signal_all(groups, signal.SIGTERM)
    deadline = time.monotonic() + grace
    while _signal_all(groups, 0) and time.monotonic() < deadline:
        time.sleep(0.02)
    _signal_all(groups | _groups_of(leader), signal.SIGKILL)


def _groups_of(leader: int) -> set[int]:
    """The process groups of the leader's session. Tools such as `timeout` make their own."""
    groups = {leader}
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if os.getsid(int(entry.name)) == leader:
                groups.add(os.getpgid(int(entry.name)))
    return groups


def _signal_all(groups: set[int], number: int) -> bool:
    """Whether any of the groups was there to take the signal."""
    reached = False
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, number)
            reached = True
    return reached


def _reply(**fields: object) -> None:
    with _replying, contextlib.suppress(OSError):  # the runner may be gone
        os.write(sys.stdout.fileno(), json.dumps(fields).encode() + b"\n")


class _SupervisedRun(threading.Thread):
    def __init__(self, request: dict[str, Any]) -> None:
        super().__init__()
        self._request = request
        self._folder = Path(request["folder"])
        self._deadline = time.monotonic() + (request["timeout"] or 1e300)
        self._changed = threading.Condition()
        self._stopped = False
        self._step = 0

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def run(self) -> None:
        request = self._request
        try:
            ending = self._execute_all()
            if ending != STOPPED:
                Path(request["record"]).write_text(f"{ending}\n")
            _reply(key=request["key"], ending=ending, step=self._step)
        except (OSError, ValueError, RuntimeError) as error:
            _reply(key=request["key"], ending=FAULT, step=self._step, cause=str(error))

    def _execute_all(self) -> int | str:
        request = self._request
        ending: int | str = STOPPED
        with (
            (self._folder / request["stdout"]).open("wb") as stdout,
            (self._folder / request["stderr"]).open("wb") as stderr,
        ):
            for step, command in enumerate(request["steps"]):
                self._step = step
                ending = self._execute(command, stdout, stderr)
                if ending not in request["success_codes"]:
                    break
        return ending

    def _execute(self, command: list[str], stdout: BinaryIO, stderr: BinaryIO) -> int | str:
        request, folder = self._request, self._folder
        with (folder / request["stdin"] if request["stdin"] else Path(os.devnull)).open() as stdin:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)} | request["env"],
                stdin=stdin,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        _reply(key=request["key"], pid=process.pid)
        threading.Thread(target=self._await, args=(process,), daemon=True).start()
        with self._changed:
            left = min(self._deadline - time.monotonic(), threading.TIMEOUT_MAX)
            self._changed.wait_for(lambda: self._stopped or process.returncode is not None, left)
        # A simulator that traps the signal of a stop may print half a result and exit with 0.
        if self._stopped or (code := process.poll()) is None:
            ending = STOPPED if self._stopped else TIMEOUT
            end_processes(process.pid)
            return ending
        if sys.platform != "win32" and _signal_all({process.pid}, 0):
            end_processes(process.pid, grace=0.2)  # what it left behind could change its output
        return code

    def _await(self, process: "subprocess.Popen[bytes]") -> None:
        process.wait()
        with self._changed:
            self._changed.notify()


def main() -> None:
    """Serves requests until the input ends or a signal comes."""
    runs: dict[int, _SupervisedRun] = {}
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        if not stopping:
            stopping = True
            raise SystemExit

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    try:
        for line in sys.stdin.buffer:
            if not line.endswith(b"\n"):  # the runner died while writing it
                break
            request = json.loads(line)
            runs = {key: run for key, run in runs.items() if run.is_alive()}
            if "steps" in request:
                runs[request["key"]] = _SupervisedRun(request)
                runs[request["key"]].start()
            elif request["key"] in runs:
                runs[request["key"]].stop()
    finally:
        stopping = True
        for run in runs.values():
            run.stop()
        for run in filter(_SupervisedRun.is_alive, runs.values()):
            run.join()


if __name__ == "__main__":
    main()
