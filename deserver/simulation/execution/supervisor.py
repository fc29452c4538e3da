"""The process that starts the simulators, so that someone outlives a killed runner.

It reads one JSON request a line and answers each when its steps have ended; a request without
steps stops the run with that key. When its input closes, for whatever reason, it ends every
simulator that still runs. How a run ended is on disk before the runner hears of it, so a
finished run is never lost.

With the argument `job` it is a cluster's job, which carries out one request to its end.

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
from typing import TYPE_CHECKING, Any, BinaryIO

if TYPE_CHECKING or __package__:
    from deserver.common.process_trees import ProcessTree
else:
    sys.path.append(str(Path(__file__).parents[2] / "common"))
    from process_trees import ProcessTree

# How a run ended, other than with an exit code.
TIMEOUT, STOPPED, FAULT = "timeout", "stopped", "fault"

INTERRUPTED = 75  # the exit code of a job that was stopped or preempted, and has no result

# A scheduler signals a job's processes in any order, so the simulator may be the first to hear.
_SIGNAL_SECONDS = 0.3
_ANSWER_SECONDS = 60

_replying = threading.Lock()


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
        try:
            ending = self._execute_all()
            if ending != STOPPED:
                Path(self._request["record"]).write_text(f"{ending} {self._step}\n")
            self._tell(ending=ending, step=self._step)
        except (OSError, ValueError, RuntimeError) as error:
            self._tell(ending=FAULT, step=self._step, cause=str(error))

    def _tell(self, **fields: object) -> None:
        _reply(key=self._request["key"], **fields)

    def _execute_all(self) -> int | str:
        request = self._request
        ending: int | str = STOPPED
        first = request.get("first", 0)  # a job that an earlier release submitted has none
        with (
            (self._folder / request["stdout"]).open("ab" if first else "wb") as stdout,
            (self._folder / request["stderr"]).open("ab" if first else "wb") as stderr,
        ):
            for step, command in list(enumerate(request["steps"]))[first:]:
                self._step = step
                ending = self._execute(command, stdout, stderr)
                if ending not in request["success_codes"]:
                    break
        return ending

    def _execute(self, command: list[str] | str, stdout: BinaryIO, stderr: BinaryIO) -> int | str:
        request, folder = self._request, self._folder
        with (folder / request["stdin"] if request["stdin"] else Path(os.devnull)).open() as stdin:
            env = os.environ | {"PWD": str(folder)} | request["env"]
            tree = ProcessTree(
                command, cwd=folder, env=env, stdin=stdin, stdout=stdout, stderr=stderr
            )
        self._tell(pid=tree.leader.pid)
        threading.Thread(target=self._await, args=(tree,), daemon=True).start()
        with self._changed:
            left = min(self._deadline - time.monotonic(), threading.TIMEOUT_MAX)
            self._changed.wait_for(
                lambda: self._stopped or tree.leader.returncode is not None, left
            )
        # A simulator that traps the signal of a stop may print half a result and exit with 0.
        stopped, code = self._stopped, tree.leader.poll()
        tree.end()  # even what a finished one left behind could change its output
        return STOPPED if stopped else TIMEOUT if code is None else code

    def _await(self, tree: ProcessTree) -> None:
        tree.leader.wait()
        with self._changed:
            self._changed.notify()


class _JobRun(_SupervisedRun):
    exit_status: str | int = 0

    def _tell(self, **fields: object) -> None:
        stopped = fields.get("ending") == STOPPED
        self.exit_status = INTERRUPTED if stopped else str(fields.get("cause", "")) or 0

    def _execute_all(self) -> int | str:
        ending = super()._execute_all()
        with self._changed:
            stopped = self._changed.wait_for(lambda: self._stopped, _SIGNAL_SECONDS)
        return STOPPED if stopped or _is_preempted() else ending


def _is_preempted() -> bool:
    """Whether this job is in its grace time, at whose start only `srun`'s tasks get a signal."""
    job = os.environ.get("SLURM_JOB_ID", "")
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", "--Format=PreemptTime"]
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        listed = subprocess.run(command, capture_output=True, timeout=_ANSWER_SECONDS, check=False)
        return any(map(str.isdigit, listed.stdout.decode(errors="replace")))
    return False


def serve() -> None:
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


def be_job() -> None:
    """Carries out the request on standard input, unless a signal comes. A fault is an error."""
    run = _JobRun(json.load(sys.stdin))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: run.stop())
    run.start()
    while run.is_alive():
        run.join(_SIGNAL_SECONDS / 3)  # a signal that another thread got does not end this wait
    sys.exit(run.exit_status)


if __name__ == "__main__":
    be_job() if sys.argv[1:] == ["job"] else serve()
