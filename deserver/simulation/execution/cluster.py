"""Running each simulation as one job of a cluster.

The job is the supervisor, which counts the timeout and writes the record as it does on this
machine. So Slurm is asked only about jobs that leave no record. A note beside the record names
the job for as long as it may be out, also after this process was killed.
"""

import contextlib
import json
import math
import secrets
import shlex
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from deserver.common.systems import find_program
from deserver.simulation.execution import slurm
from deserver.simulation.execution.folders import job_note
from deserver.simulation.execution.launcher import (
    LOST,
    OVER_LIMIT,
    SUPERVISOR,
    Launcher,
    LocalLauncher,
    MachineError,
    RunEnding,
    RunPlan,
    recorded_ending,
    request_for,
)
from deserver.simulation.execution.supervisor import STOPPED
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.outputs.matches import tail

# The least and most seconds between two looks, which grow with a job's age.
_RECORD_SECONDS, _QUEUE_SECONDS = (0.1, 2.0), (5.0, 60.0)
_SHARED_DISK_SECONDS = 90.0  # NFS may hide another machine's file for a minute
_LEAVING_SECONDS = 10.0


def launcher_for(
    setup: SimulatorSetup, say: Callable[[str], None], inherited: Iterable[Path] = ()
) -> Launcher:
    """The launcher that a problem asks for. `inherited` are the records of jobs that are out."""
    return LocalLauncher() if setup.queue is None else ClusterLauncher(setup, say, inherited)


def can_pick_up(setup: SimulatorSetup, record: Path) -> bool:
    """Whether a job was submitted for this record, on the terms that the problem now states."""
    return setup.queue is not None and _read_note(record).get("terms") == _terms(setup)


def cancel_job(record: Path) -> None:
    """Cancels the job that may be out for this record."""
    name = _read_note(record).get("name")
    if name and all(map(find_program, slurm.PROGRAMS)):  # the folder may have left the cluster
        slurm.cancel([name])
    job_note(record).unlink(missing_ok=True)


class ClusterLauncher(Launcher):
    """Submits runs to Slurm."""

    def __init__(
        self, setup: SimulatorSetup, say: Callable[[str], None], inherited: Iterable[Path]
    ) -> None:
        self._options, self._terms, self._say = (
            _without_signal(setup.queue or ()),
            _terms(setup),
            say,
        )
        if len(self._options) < len(setup.queue or ()):
            say("--signal is left out: a simulator that stops on it would give half a result")
        self._out = {record: _read_note(record).get("name", "") for record in inherited}
        self._prefix = f"deserver-{secrets.token_hex(4)}-"
        self._submitting, self._asking = threading.Lock(), threading.Lock()
        self._closing, self._closed = threading.Event(), threading.Event()
        self._listed: dict[str, slurm.SlurmJob] | None = None
        self._listed_at = -math.inf
        self._reasons: set[str] = set()

    def run(self, plan: RunPlan, record: Path, needless: Callable[[], bool]) -> RunEnding:
        with self._submitting:
            if self._closing.is_set():
                return RunEnding(STOPPED)
            stage = f".{plan.first}" if plan.first else ""
            name = self._out[record] = f"{self._prefix}{record.stem}{stage}"
            record.unlink(missing_ok=True)
            job_note(record).write_text(json.dumps({"name": name, "terms": self._terms}))
            try:
                slurm.submit(name, _script(plan, record), plan.folder, self._options)
            except slurm.SlurmBusyError as error:
                self._say(f"Waiting for Slurm: {error}")  # it may have been queued all the same
            except MachineError:
                self._forget(record)
                raise
        return self.follow(plan.folder, record, needless)

    def follow(self, folder: Path, record: Path, needless: Callable[[], bool]) -> RunEnding:
        """As `run`, for a job that is out already."""
        name, since, overdue = self._out.get(record, ""), time.monotonic(), math.inf
        while not self._closed.is_set():
            age = time.monotonic() - since
            job = self._look_up(name, since, _between(age / 2, _QUEUE_SECONDS))
            if job and job.has_ended:
                _refresh(record.parent)
            if recorded_ending(record):
                self._forget(record)
                break
            if job and job.state == slurm.COMPLETED and overdue > time.monotonic():
                overdue = min(overdue, time.monotonic() + _SHARED_DISK_SECONDS)
            elif job and job.has_ended:
                self._forget(record)
                return self._without_record(job, folder, is_own=name.startswith(self._prefix))
            if job and job.reason:
                self._explain_wait(job, record)
            if needless() and self._try_to_cancel([record]):
                break
            self._closed.wait(_between(age / 50, _RECORD_SECONDS))
        _refresh(folder)
        return recorded_ending(record) or RunEnding(STOPPED)

    def close(self) -> None:
        self._closing.set()
        with self._submitting:
            out = self._out.copy()
        try:
            cancelled = self._try_to_cancel(out)
        finally:
            self._closed.set()
        deadline, inherited = time.monotonic() + _LEAVING_SECONDS, set(out.values())
        with contextlib.suppress(MachineError):
            while cancelled and time.monotonic() < deadline:
                left = (name for name, job in slurm.jobs().items() if not job.has_ended)
                if not any(name in inherited or name.startswith(self._prefix) for name in left):
                    break
                time.sleep(0.5)

    def _look_up(self, name: str, since: float, max_age: float) -> slurm.SlurmJob | None:
        """The job in a list made after `since`, if there is one. All threads share the list."""
        if not self._asking.acquire(blocking=False):  # a slow answer must hold up no result
            return None
        try:
            if time.monotonic() - max(self._listed_at, since) >= max_age:
                self._listed_at, self._listed = time.monotonic(), None
                self._listed = slurm.jobs()
            if self._listed is not None and self._listed_at > since:
                return self._listed.get(name, slurm.FORGOTTEN)
        except MachineError as error:
            self._say(f"Waiting for Slurm: {error}")
        finally:
            self._asking.release()
        return None

    def _explain_wait(self, job: slurm.SlurmJob, record: Path) -> None:
        if job.cannot_start:
            self._try_to_cancel([record])
            raise MachineError(
                f"job {job.id} can never start, for Slurm's reason {job.reason}: change "
                "simulation.queue.options"
            )
        if job.reason not in self._reasons:
            self._reasons.add(job.reason)
            self._say(f"{job.reason}: this is Slurm's reason why job {job.id} waits")

    def _without_record(self, job: slurm.SlurmJob, folder: Path, *, is_own: bool) -> RunEnding:
        if self._closing.is_set():
            return RunEnding(STOPPED)
        if job.state in slurm.OVER_LIMIT:
            return RunEnding(OVER_LIMIT, cause=f"by Slurm {slurm.OVER_LIMIT[job.state]}")
        if job.state not in (slurm.COMPLETED, slurm.FAILED) or not is_own:
            return RunEnding(LOST, cause=f"the job of {folder} gave no result ({job.state})")
        said = ""
        with contextlib.suppress(OSError):
            said = tail(folder / slurm.LOG, None)
        raise MachineError(
            f"job {job.id} could not run the simulator. The nodes must see it, {folder.parent} "
            f"and {SUPERVISOR[0]} under the same paths as this machine.\n{said}".strip()
        )

    def _try_to_cancel(self, records: Iterable[Path]) -> bool:
        names = {record: self._out.get(record, "") for record in records}
        try:
            if names:
                slurm.cancel(names.values())
        except MachineError as error:
            self._say(f"Jobs may be left in the queue until the same command runs again: {error}")
            return False
        for record in names:
            self._forget(record)
        return True

    def _forget(self, record: Path) -> None:
        job_note(record).unlink(missing_ok=True)
        self._out.pop(record, None)


def _without_signal(options: Sequence[str]) -> list[str]:
    pairs = pairwise(["", *options])
    return [word for before, word in pairs if "--signal" not in (before, word.partition("=")[0])]


def _script(plan: RunPlan, record: Path) -> str:
    request = json.dumps(request_for(plan, record))
    return f"#!/bin/sh\nexec {shlex.join(SUPERVISOR)} job <<'END'\n{request}\nEND\n"


def _terms(setup: SimulatorSetup) -> list[object]:
    return [setup.timeout, *(setup.queue or ())]


def _read_note(record: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):  # if half written, nothing was submitted
        return dict(json.loads(job_note(record).read_text()))
    return {}


def _refresh(folder: Path) -> None:
    """Listing a folder makes NFS look for new files in it."""
    with contextlib.suppress(OSError):
        next(folder.iterdir(), None)


def _between(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])
