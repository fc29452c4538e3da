"""A small file beside a SQLite store, in which its writer notes what the store cannot know.

A backup does not hold it, so it shows when the store has gone back in time. And it shows a writer
on another machine, where a share's locks do not.
"""

import json
import os
import secrets
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_BYTES = 512  # always the same, so that a full disk cannot refuse it
_BEAT_SECONDS = 1.0
_WATCH_SECONDS = 4.0


def witness_path(store: Path) -> Path:
    """Where a store's witness is."""
    return Path(f"{store}.writer")


def other_writer(store: Path) -> str | None:
    """The name of another machine on which a process is writing to the store."""
    first = _read(store)
    host: str = first.get("host", "")
    if host not in ("", socket.gethostname()):
        deadline = time.monotonic() + _WATCH_SECONDS  # if it has died, nothing changes
        while time.monotonic() < deadline:
            time.sleep(0.1)
            if (now := _read(store)) != first:
                return host if now.get("host") else None
    return None


class Witness:
    """Not thread-safe. It is never synced: losing it only makes the store pass for a copy.

    Attributes:
        lineage: See `Transaction`.
    """

    def __init__(self, store: Path, uptime: float) -> None:
        path, earlier, status = witness_path(store), _read(store), store.stat()
        self._inode, self._uptime, self._written_at = status.st_ino, uptime, 0.0
        goes_on = (
            earlier.get("inode") == self._inode
            and earlier.get("uptime", 0) <= uptime
            and not _was_copied(path)
        )
        self.lineage: str = (goes_on and earlier.get("lineage")) or secrets.token_hex(8)
        self._file: int | None = None
        with suppress(OSError):
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT, status.st_mode & 0o666)
        self._sign(socket.gethostname())

    def note(self, uptime: float) -> None:
        """Notes the clock of a commit that is on disk."""
        self._uptime, self._written_at = uptime, time.monotonic()
        text = f'{{"uptime": {uptime!r}, "beat": {self._written_at:.1f}, {self._rest}'
        if self._file is not None:
            with suppress(OSError):
                os.lseek(self._file, 0, os.SEEK_SET)
                os.write(self._file, text.ljust(_BYTES).encode())

    def beat(self) -> None:
        """Shows other machines that the writer is alive."""
        if self._file is not None and time.monotonic() - self._written_at >= _BEAT_SECONDS:
            self.note(self._uptime)
            with suppress(OSError):
                os.close(os.dup(self._file))  # NFS sends a file's changes when it is closed

    def close(self) -> None:
        """Notes that nobody writes."""
        self._sign("")
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _sign(self, host: str) -> None:
        self._rest = json.dumps({"lineage": self.lineage, "inode": self._inode, "host": host})[1:]
        self.note(self._uptime)


def _read(store: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(witness_path(store).read_bytes()))
    return {}


def _was_copied(path: Path) -> bool:
    """A folder put back from an archive can get its old inodes, but not its old times of change."""
    status = path.stat()
    return os.name == "posix" and status.st_ctime_ns != status.st_mtime_ns
