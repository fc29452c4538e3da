"""A store in one SQLite file, written by one process at a time."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import filelock

from deserver.server.stores.base import (
    Moment,
    Row,
    Store,
    StoreError,
    StoreInUseError,
    StoreUnavailableError,
    Transaction,
)
from deserver.server.stores.pool import Pool
from deserver.server.stores.schema import (
    FORMAT_VERSION,
    check_format,
    create_tables,
    in_present_format,
    upgrade_script,
)

_APPLICATION_ID = int.from_bytes(b"dsrv")
_LOCK_PATIENCE_SECONDS = 2.0  # lets a short command, or a process that is dying, finish
_CLOCK_SAVE_SECONDS = 0.5
_WRITER_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA fullfsync = ON;
PRAGMA secure_delete = OFF;
PRAGMA journal_size_limit = 67108864;
"""


class SqliteStore(Store):
    """One connection writes; readers have their own, and the write-ahead log keeps them apart."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.description = str(path)
        self.read_only = self.shared = read_only
        self._path = Path(os.path.realpath(path.expanduser()))
        self._write_lock = threading.Lock()
        self._writer: sqlite3.Connection | None = None
        self._readers = Pool(self._connect_reader)
        try:
            with ExitStack() as resources:
                self._open(resources)
                self._resources = resources.pop_all()
        except (sqlite3.Error, OSError) as error:
            reason = getattr(error, "strerror", None) or error
            raise StoreError(f"cannot open the store {path}: {reason}") from error

    def uptime(self) -> float:
        """The uptime clock, which goes on from where the last writer left it."""
        return time.monotonic() - self._started

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        try:
            with closing(_SqliteTransaction(self, self._readers)) as transaction:
                yield in_present_format(transaction) if self._was_older else transaction
        except sqlite3.DatabaseError as error:
            raise self._translated(error) from error

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        with self.reading() as transaction:
            yield transaction
        if transaction.writes:
            self._commit(transaction.writes)

    def keep_time(self) -> None:
        """Nothing to do: the clock is saved with other writes, so an idle file stays as it is."""

    def close(self) -> None:
        if self.uptime() - self._clock_saved > _CLOCK_SAVE_SECONDS:
            with suppress(StoreError):  # at worst, leases last longer
                self._commit([])
        with self._write_lock:
            self._writer = None
            self._readers.close()
            self._resources.close()

    def _open(self, resources: ExitStack) -> None:
        if self._path.is_dir():
            raise StoreError(f"the store {self.description} is a folder, not a file")
        is_set_up = self._is_set_up()
        if self.read_only and not is_set_up:
            raise StoreError(f"there is no store at {self.description}")
        if not self.read_only:
            resources.callback(self._lock_file().release)
            self._writer = resources.enter_context(closing(self._connect("mode=rwc")))
            self._writer.executescript(_WRITER_SETTINGS)
            if not (is_set_up or self._is_set_up()):
                tables = create_tables(blob="BLOB", exact="", compact=" WITHOUT ROWID")
                self._writer.executescript(
                    f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; {tables} COMMIT;"
                )
            if _one(self._writer, "SELECT version FROM format") < FORMAT_VERSION:
                self._writer.executescript(f"BEGIN; {upgrade_script(blob='BLOB')} COMMIT;")
        with closing(self._connect_reader()) as reader:
            self._was_older = _one(reader, "SELECT version FROM format") < FORMAT_VERSION
            self._clock_saved: float = _one(reader, "SELECT uptime FROM clock")
        self._started = time.monotonic() - self._clock_saved

    def _is_set_up(self) -> bool:
        """Whether the file has our tables. Refuses a newer format and another program's file."""
        if not self._path.exists():
            return False
        with closing(self._connect_reader()) as reader:
            reader.execute("BEGIN")
            if _one(reader, "PRAGMA application_id") == _APPLICATION_ID:
                check_format(int(_one(reader, "SELECT version FROM format")), self.description)
                return True
            if _one(reader, "SELECT count(*) FROM sqlite_master"):
                raise StoreError(f"{self.description} is not a deserver database")
        return False

    def _lock_file(self) -> filelock.BaseFileLock:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(f"{self._path}.lock", thread_local=False)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE_SECONDS)
        except filelock.Timeout:
            raise StoreInUseError(
                f"the store {self.description} is in use by another deserver process: "
                "stop that one, or use another file"
            ) from None
        return lock

    def _connect(self, options: str) -> sqlite3.Connection:
        uri = f"{self._path.as_uri()}?{options}"
        return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)

    def _connect_reader(self) -> sqlite3.Connection:
        # Not mode=ro, which would leave the log's two files behind. Where they cannot even be
        # made, as in an archive, nobody is writing.
        frozen = not (os.access(self._path.parent, os.W_OK) or Path(f"{self._path}-wal").exists())
        reader = self._connect("immutable=1" if frozen else "mode=rw")
        reader.execute("PRAGMA query_only = ON")
        return reader

    def _commit(self, writes: Sequence[tuple[str, Sequence[Row]]]) -> None:
        with self._write_lock:
            if self._writer is None:
                raise StoreUnavailableError(f"the store {self.description} is not open for writing")
            uptime = self.uptime()
            saves_clock = uptime - self._clock_saved > _CLOCK_SAVE_SECONDS
            try:
                with self._writer:
                    self._writer.execute("BEGIN IMMEDIATE")
                    for sql, rows in writes:
                        self._writer.executemany(sql, rows)
                    if saves_clock:
                        self._writer.execute(
                            "UPDATE clock SET uptime = ?, wall = ?", (uptime, time.time())
                        )
            except sqlite3.DatabaseError as error:
                raise self._translated(error) from error
            if saves_clock:
                self._clock_saved = uptime

    def _translated(self, error: sqlite3.DatabaseError) -> StoreError:
        passing = isinstance(error, sqlite3.OperationalError)
        return (StoreUnavailableError if passing else StoreError)(f"the store failed: {error}")


class _SqliteTransaction(Transaction):
    """Takes a connection at its first read: most changes need none."""

    def __init__(self, store: SqliteStore, readers: Pool[sqlite3.Connection]) -> None:
        super().__init__()
        self._store = store
        self._readers = readers
        self._reader: sqlite3.Connection | None = None

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        if self._reader is None:
            self._reader = self._readers.take()
            self._reader.execute("BEGIN")
        return self._reader.execute(sql, parameters).fetchall()

    def now(self) -> Moment:
        return Moment(time.time(), self._store.uptime())

    def close(self) -> None:
        if self._reader is not None:
            try:
                self._reader.rollback()
            finally:
                self._readers.give_back(self._reader)


def _one(connection: sqlite3.Connection, sql: str) -> float:
    number: float = connection.execute(sql).fetchone()[0]
    return number
