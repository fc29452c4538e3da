"""Slurm's commands. A job goes by a unique name, which is known before it is submitted."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from deserver.common.process_trees import APART
from deserver.simulation.execution.launcher import MachineError

PROGRAMS = ("sbatch", "squeue", "scancel")
LOG = "slurm.log"

# The states of a job that has left the queue. Only the first are its candidate's doing.
OVER_LIMIT = {"TIMEOUT": "at its time limit", "OUT_OF_MEMORY": "as it ran out of memory"}
COMPLETED, FAILED = "COMPLETED", "FAILED"
_TAKEN_AWAY = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE", "REVOKED")
_UNKNOWN = "unknown to Slurm"
_ENDED = {*OVER_LIMIT, COMPLETED, FAILED, *_TAKEN_AWAY, _UNKNOWN}

_ANSWER_SECONDS = 120.0
_PASSING = re.compile(
    "unable to contact|timed out|temporarily|connection refused|zero bytes|MaxSubmitJob",
    re.IGNORECASE,
)


class SlurmBusyError(MachineError):
    """Slurm does not answer, or takes no more jobs just now."""


class SlurmJob(NamedTuple):
    """A job that Slurm still knows."""

    id: str
    state: str

    @property
    def has_ended(self) -> bool:
        return self.state in _ENDED


FORGOTTEN = SlurmJob("", _UNKNOWN)


def submit(name: str, script: str, folder: Path, options: Sequence[str]) -> None:
    """Queues a script. It is never started twice, since its folder would not be fresh."""
    ours = [f"--job-name={name}", "--no-requeue"]
    log = str(folder / LOG).replace("%", "%%")  # Slurm expands it in the folder's name too
    _call(["sbatch", f"--output={log}", *options, *ours], script, folder)


def jobs() -> dict[str, SlurmJob]:
    """This user's jobs by name, with those that ended in the last minutes."""
    listed = _call(["squeue", "--me", "--all", "--states=all", "--noheader", "--format=%i %T %j"])
    rows = (line.split() for line in listed.splitlines())
    return {row[2]: SlurmJob(row[0], row[1]) for row in rows if len(row) == 3}


def cancel(names: Iterable[str]) -> None:
    """Cancels those of the jobs that have not ended."""
    known = jobs()
    if ids := [job.id for job in map(known.get, names) if job and not job.has_ended]:
        _call(["scancel", "--quiet", *ids])


def _call(command: list[str], text: str = "", folder: Path | None = None) -> str:
    # A user's own filters would hide jobs.
    hiding = ("SQUEUE_", "SCANCEL_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(hiding)}
    try:
        done = subprocess.run(
            command,
            input=text,
            cwd=folder,
            env=env,
            capture_output=True,
            errors="surrogateescape",
            timeout=_ANSWER_SECONDS,
            **APART,
        )
    except subprocess.TimeoutExpired:
        raise SlurmBusyError(f"{command[0]} did not answer in {_ANSWER_SECONDS:g} s") from None
    except OSError as error:
        raise MachineError(f"cannot run {command[0]}: {error.strerror}") from None
    if done.returncode:
        said = done.stderr.strip()[-1000:] or f"exit code {done.returncode}"
        kind = SlurmBusyError if _PASSING.search(said) else MachineError
        raise kind(f"{command[0]} failed: {said}")
    return str(done.stdout)
