"""Opens and examines a SQLite file without changing it or its log."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from deserver.common.systems import as_typed, check_file_name, sqlite_uri
from deserver.server.stores.base import DamagedError, StoreError, StoreUnavailableError
from deserver.server.stores.schema import check_format

APPLICATION_ID = int.from_bytes(b"dsrv")

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_SMALL_BYTES = 100_000_000
_ATTEMPTS = 5


def resolved(path: Path) -> Path:
    """The one name of a file that has many."""
    check_file_name(str(path))
    return Path(os.path.realpath(path.expanduser()))


def is_small(path: Path) -> bool:
    """Whether `check_pages` takes less than about a second."""
    return path.stat().st_size <= _SMALL_BYTES


def holds_store(path: Path, name: str) -> bool:
    """Whether a file has our tables. Refuses a newer format and another program's file."""
    try:
        if path.is_dir():
            raise StoreError(f"the store {name} is a folder, not a file")
        if not path.exists() or not path.stat().st_size:  # SQLite would delete an empty one's log
            return False
        for _ in range(_ATTEMPTS):
            with suppress(StoreUnavailableError):
                return _has_tables(path, name)
        return _has_tables(path, name)
    except (sqlite3.Error, OSError) as error:
        raise cannot_open(name, error) from error


def connect(path: Path, options: str) -> sqlite3.Connection:
    """A connection for any thread, with the options of a SQLite URI."""
    uri = f"{sqlite_uri(path)}?{options}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


@contextmanager
def visit(path: Path) -> Iterator[sqlite3.Connection]:
    """One moment of a file that another process may be writing, here or on another machine.

    A connection that could write would take itself for the last where it sees no locks, and
    delete the log. Raises `StoreUnavailableError` if a writer got in the way.
    """
    before, has_log = _stamp(path), Path(f"{path}-wal").exists()
    # Without a log nobody is writing, and mode=ro would make one and leave it behind.
    options = "mode=ro" if has_log else "immutable=1"
    if has_log and Path(f"{path}-shm").exists():
        options += "&readonly_shm=1"
    changed = StoreUnavailableError(f"the store {path} changed while it was being read")
    try:
        with closing(connect(path, options)) as connection:
            connection.execute("BEGIN")
            yield connection
    except (sqlite3.DatabaseError, DamagedError) as error:
        if _stamp(path) != before or has_log != Path(f"{path}-wal").exists():
            raise changed from error
        raise
    if not has_log and _stamp(path) != before:
        raise changed


def check_pages(connection: sqlite3.Connection, name: str) -> None:
    """Reads the whole file, and raises `DamagedError` unless its structure is sound."""
    ((verdict,),) = connection.execute("PRAGMA quick_check(1)").fetchall()
    if verdict != "ok":
        raise damaged(name, verdict.splitlines()[-1])


def damaged(name: str, cause: object) -> DamagedError:
    """The error that says what to do."""
    return DamagedError(
        f"the store {name} is damaged ({cause}). Restore a backup, or save what can be read with "
        f"`deserver salvage {as_typed([name])} NEW.db`"
    )


def emptied(name: str) -> DamagedError:
    """The error for a file of no length."""
    return DamagedError(
        f"the store {name} is empty: it was cut short, or never written. Restore a backup, or "
        "delete the file to start anew"
    )


def cannot_open(name: str, error: sqlite3.Error | OSError) -> StoreError:
    """The error for a fault at the start."""
    if isinstance(error, sqlite3.Error) and isinstance(
        fault := translated(error, name), DamagedError
    ):
        return fault
    return StoreError(f"cannot open the store {name}: {getattr(error, 'strerror', None) or error}")


def translated(error: sqlite3.Error, name: str) -> StoreError:
    """SQLite's error as ours."""
    if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
        return damaged(name, error)
    passing = isinstance(error, sqlite3.OperationalError)
    return (StoreUnavailableError if passing else StoreError)(f"the store failed: {error}")


def create_private(path: Path) -> None:
    """Makes an empty file for its owner alone. SQLite gives the log the same mode."""
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def _has_tables(path: Path, name: str) -> bool:
    with visit(path) as connection:
        if connection.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
            if not (found := connection.execute("SELECT version FROM format").fetchone()):
                raise damaged(name, "it names no format")
            check_format(int(found[0]), name)
            return True
        if connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            raise StoreError(f"{name} is not a deserver database")
    return False


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size
