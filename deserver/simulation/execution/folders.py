"""The folders in which simulations run, and the notes by which a restart finds open runs.

    NAME.runs/UID/000017/                      one run of candidate 17
    NAME.runs/UID/.open/PROC/000017.json       its note, there until the run is dealt with
    NAME.runs/UID/.open/PROC/000017.exit       its exit code, once it has one
    NAME.runs/UID/.open/PROC/000017.job        the name of its cluster job, while that may be out
    NAME.runs/UID/.open/PROC.lock              held by the process whose open runs these are

Any number of processes and machines may share the folder.
"""

import contextlib
import itertools
import json
import re
import secrets
import shutil
import socket
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from filelock import FileLock, Timeout

from deserver.common.arrays import Floats
from deserver.common.systems import WINDOWS
from deserver.problem.cases import RunInputs

_FORMAT = 1
_RUN_NAME = re.compile(r"[0-9]{6,10}(-[0-9]+)?")


@dataclass(frozen=True, eq=False)
class OpenRun:
    """A run that has started and whose result is not yet safe in the session.

    Attributes:
        worker: Who holds the candidate.
        fingerprint: Of the setup that the run used.
        x: The point that it was given. Scattered runs and older notes lack it.
        inputs: The same by name, with its case.
        problem, design: The numbers of the problem under which it went out, and of its design.
        orphaned: Whether that worker is known to be gone.
    """

    id: int
    folder: Path
    path: Path
    worker: str
    fingerprint: str
    x: Floats | None
    inputs: RunInputs | None
    problem: int
    design: int
    orphaned: bool = False

    @property
    def record(self) -> Path:
        """Where the run's exit code goes."""
        return self.path.with_suffix(".exit")

    def discard(self, *, keep_folder: bool = False) -> None:
        """Marks the run as dealt with."""
        # First, so that a half-removed folder is never read as a result.
        self.record.unlink(missing_ok=True)
        job_note(self.record).unlink(missing_ok=True)
        if not keep_folder:
            remove_folder(self.folder)
        self.path.unlink(missing_ok=True)


class RunFolders:
    """One process's use of a session's folder of runs."""

    def __init__(self, root: Path, worker: str, fingerprint: str) -> None:
        self.root = root.absolute()
        self._worker, self.fingerprint = worker, fingerprint
        self._host = socket.gethostname()
        self._process_folder = self.root / ".open" / f"{self._host}@{secrets.token_hex(4)}"
        self._lock = _lock_of(self._process_folder)
        self._inherited: list[Path] = []  # process folders whose jobs this process may pick up

    def __enter__(self) -> Self:
        self._process_folder.parent.mkdir(parents=True, exist_ok=True)
        _try_to_take(self._lock)
        self._process_folder.mkdir()
        return self

    def __exit__(self, *_: object) -> None:
        _leave(self._process_folder, self._lock)
        for process_folder in self._inherited:
            _leave(process_folder, _lock_of(process_folder))

    def open(
        self, id_: int, x: Floats | None, inputs: RunInputs, problem: int, design: int
    ) -> OpenRun:
        """A new, empty folder: one that an earlier attempt used may still be written to."""
        folder = new_folder(self.root, f"{id_:06d}")
        path = self._process_folder / f"{folder.name}.json"
        fields = {"id": id_, "worker": self._worker, "fingerprint": self.fingerprint}
        fields |= {"inputs": inputs, "problem": problem, "design": design}
        fields |= {} if x is None else {"x": x.tolist()}
        path.write_text(json.dumps({"format": _FORMAT, **fields}))
        return OpenRun(
            id_, folder, path, self._worker, self.fingerprint, x, inputs, problem, design
        )

    def leftovers(self, *, exclusive: bool) -> Iterator[OpenRun]:
        """The open runs of other processes. `exclusive` says that none of them can be alive."""
        for process_folder in sorted(self._process_folder.parent.iterdir()):
            if process_folder == self._process_folder or not process_folder.is_dir():
                continue
            lock = _lock_of(process_folder)
            # Cluster file systems often lock for one machine only.
            local = process_folder.name.rpartition("@")[0] == self._host
            orphaned = exclusive or (local and _try_to_take(lock))
            for path in sorted(process_folder.glob("*.json")):
                if run := self._read_note(path, orphaned):
                    yield run
            if orphaned:
                _leave(process_folder, lock)
            if exclusive:
                self._inherited.append(process_folder)

    def count_finished(self) -> int:
        """How many of this process's runs have ended and are still open."""
        return sum(1 for _ in self._process_folder.glob("*.exit"))

    def _read_note(self, path: Path, orphaned: bool) -> OpenRun | None:
        with contextlib.suppress(OSError, ValueError, KeyError):  # half written, or just removed
            fields = json.loads(path.read_text())
            if fields["format"] == _FORMAT:
                folder, worker = self.root / path.stem, fields["worker"]
                x = np.array(fields["x"]) if "x" in fields else None
                inputs = RunInputs(*fields["inputs"]) if "inputs" in fields else None
                known = (
                    fields["fingerprint"],
                    x,
                    inputs,
                    fields.get("problem", 1),
                    fields.get("design", 0),
                )
                return OpenRun(fields["id"], folder, path, worker, *known, orphaned)
        return None


def root_of(runs: Path, session_uid: str) -> Path:
    """The folder of one session's runs."""
    return runs.absolute() / session_uid[:8]


def find_folder(root: Path, stated: str) -> Path | None:
    """The folder that a result's metadata names, if it is here, even after a move."""
    *_, session, name = ["", *stated.replace("\\", "/").split("/")]
    ours = session == root.name and _RUN_NAME.fullmatch(name)
    return root / name if ours and (root / name).is_dir() else None


def job_note(record: Path) -> Path:
    """Where the name of a run's cluster job goes."""
    return record.with_suffix(".job")


def id_in(folder: Path) -> int:
    """The id under which the run in this folder was made."""
    return int(folder.name.partition("-")[0])


@contextlib.contextmanager
def sole_use(path: Path) -> Iterator[bool]:
    """Whether no other process holds the lock of this name. Without locks, none does."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock, is_free = _lock_of(path), True
    try:
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        is_free = not isinstance(error, Timeout)
    try:
        yield is_free
    finally:
        lock.release()


def new_folder(root: Path, name: str) -> Path:
    """Makes the folder NAME, or else NAME-2, NAME-3 and so on."""
    for attempt in itertools.count(1):
        folder = root / (name if attempt == 1 else f"{name}-{attempt}")
        root.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def remove_folder(folder: Path) -> None:
    """Removes a run's folder as far as possible, read-only parts included."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        with contextlib.suppress(OSError):
            for path in itertools.chain([folder], folder.rglob("*")):
                if not path.is_symlink() and (WINDOWS or path.is_dir()):
                    path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


def _lock_of(process_folder: Path) -> FileLock:
    return FileLock(process_folder.with_name(f"{process_folder.name}.lock"), timeout=0)


def _try_to_take(lock: FileLock) -> bool:
    try:
        lock.acquire()
    except (OSError, NotImplementedError):  # taken, or on a file system without locks
        return False
    return True


def _leave(process_folder: Path, lock: FileLock) -> None:
    lock.release()
    with contextlib.suppress(OSError):  # it stays while it holds open runs
        process_folder.rmdir()
        Path(lock.lock_file).unlink()
