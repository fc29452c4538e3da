"""Slurm's commands. A job goes by a unique name, which is known before it is submitted."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from deserver.common.process_trees import APART
from deserver.simulation.execution.launcher import MachineError
from deserver.simulation.execution.supervisor import INTERRUPTED

PROGRAMS = ("sbatch", "squeue", "scancel")
LOG = "slurm.log"

# The states of a job that has left the queue. Only the first are its candidate's doing.
OVER_LIMIT = {"TIMEOUT": "at its time limit", "OUT_OF_MEMORY": "as it ran out of memory"}
COMPLETED, FAILED = "COMPLETED", "FAILED"
_TAKEN_AWAY = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE", "REVOKED")
_UNKNOWN, _SIGNALLED = "unknown to Slurm", "ended by a signal"
_ENDED = {*OVER_LIMIT, COMPLETED, FAILED, *_TAKEN_AWAY, _UNKNOWN, _SIGNALLED}

_ANSWER_SECONDS = 120.0
_PASSING = re.compile(
    "unable to contact|timed out|temporarily|connection refused|zero bytes|try again|standby"
    "|rate limit|(Max|Grp)SubmitJob|inactive or drain|not available now|down, drained or reserved",
    re.IGNORECASE,
)
_FIELDS = "JobID:30|,State:30|,exit_code:12|,PreemptTime:40|,Partition:200|,Reason:200|,Name:300"
# Why a job waits. Time mends all but the second kind, which is a limit on each single job.
_USUAL_WAIT = re.compile("|None|Priority|Resources|Prolog|Cleaning")
_ENDLESS_WAIT = re.compile(
    r"PartitionTimeLimit|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+|DependencyNeverSatisfied"
)
# The signals by which a scheduler or a person ends a job, as Linux numbers them.
_SENT_SIGNALS = {1, 2, 3, 9, 10, 12, 15}
# A user's own filters would hide jobs, and a warning signal would cut a simulation short.
_NEVER_PASSED_ON = re.compile("SQUEUE_|SCANCEL_|SBATCH_SIGNAL$")
# In a job, the variables that describe it would be taken for requests by the jobs that it submits.
_OF_THIS_JOB = re.compile(
    "SLURM_(?!(CONF|CONF_SERVER|CLUSTERS|JWT|MPI_TYPE|HINT|EXACT|OVERLAP|ACCOUNT|QOS)$)"
    "|SRUN_CPUS_PER_TASK$"
)


class SlurmBusyError(MachineError):
    """Slurm does not answer, or takes no more jobs just now."""


class SlurmJob(NamedTuple):
    """A job that Slurm still knows. While it waits, it may have a `reason` that is unusual."""

    id: str
    state: str
    reason: str = ""
    cannot_start: bool = False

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
    listed = _call(["squeue", "--me", "--all", "--states=all", "--noheader", "-O", _FIELDS])
    rows = ([cell.strip() for cell in line.split("|")] for line in listed.splitlines())
    return {row[-1]: _job(*row[:-1]) for row in rows if len(row) == _FIELDS.count(",") + 1}


def cancel(names: Iterable[str]) -> None:
    """Cancels those of the jobs that have not ended."""
    known = jobs()
    if ids := [job.id for job in map(known.get, names) if job and not job.has_ended]:
        _call(["scancel", "--quiet", *ids])


def _job(
    id_: str, state: str, status: str, preempted: str, partitions: str, reason: str
) -> SlurmJob:
    code, signal = divmod(int(status) if status.isdigit() else 0, 256)
    if state == FAILED and (code == INTERRUPTED or signal in _SENT_SIGNALS):
        state = "PREEMPTED" if any(map(str.isdigit, preempted)) else _SIGNALLED
    if state != "PENDING" or _USUAL_WAIT.fullmatch(reason):
        return SlurmJob(id_, state)
    # Of several partitions, the reason may be that of just one.
    return SlurmJob(
        id_, state, reason, bool(_ENDLESS_WAIT.fullmatch(reason)) and "," not in partitions
    )


def _call(command: list[str], text: str = "", folder: Path | None = None) -> str:
    in_job = "SLURM_JOB_ID" in os.environ
    env = {
        name: value
        for name, value in os.environ.items()
        if not (_NEVER_PASSED_ON.match(name) or (in_job and _OF_THIS_JOB.match(name)))
    }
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
