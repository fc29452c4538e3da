"""A store in one SQLite file, written by one process at a time."""

import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from pathlib import Path
from typing import Self

import filelock

from deserver.server.stores import sqlite_file
from deserver.server.stores.base import (
    DamagedError,
    Moment,
    Row,
    Store,
    StoreError,
    StoreInUseError,
    StoreUnavailableError,
    Transaction,
)
from deserver.server.stores.outage import Outage
from deserver.server.stores.pool import Pool
from deserver.server.stores.schema import FORMAT_VERSION, create_tables, upgrade_script
from deserver.server.stores.witness import Witness, other_writer, witness_path

_log = logging.getLogger(__name__)

_LOCK_PATIENCE_SECONDS = 2.0  # lets a short command, or a process that is dying, finish
_CLOCK_SAVE_SECONDS = 0.5
_LEAST_FREE_BYTES = 100_000
_WRITER_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA fullfsync = ON;
PRAGMA secure_delete = OFF;
PRAGMA journal_size_limit = 67108864;
"""
# What does not fit SQLite's cache goes to the log at once, though it is never committed.
_TRIAL_WRITE = """
PRAGMA cache_size = 10;
BEGIN IMMEDIATE;
UPDATE clock SET wall = zeroblob(300000);
"""


class SqliteStore(Store):
    """A SQLite file with one connection for writing, and one for each reader."""

    read_only = shared = False

    def __init__(self, path: Path) -> None:
        self.description = str(path)
        self._path = sqlite_file.resolved(path)
        self._write_lock = threading.Lock()
        self._closed = False
        self._readers = Pool(lambda: sqlite_file.connect(self._path, "mode=ro"))
        self._outage = Outage()
        self._stalled_at: float | None = None
        self._damage = ""
        try:
            with ExitStack() as resources:
                self._open(resources)
                self._resources = resources.pop_all()
        except (sqlite3.Error, OSError) as error:
            raise sqlite_file.cannot_open(self.description, error) from error

    def uptime(self) -> float:
        """The uptime clock. It goes on from where the last writer left it, and stops in outages."""
        return (self._stalled_at or time.monotonic()) - self._started

    def reading(self) -> AbstractContextManager[Transaction]:
        return _SqliteTransaction(self, self._readers, None)

    def writing(self) -> AbstractContextManager[Transaction]:
        return _SqliteTransaction(self, self._readers, self._store_writes)

    def keep_time(self) -> None:
        """Notes that the writer is alive. The clock itself is saved only with other writes."""
        if not self._write_lock.acquire(blocking=False):
            return
        try:
            self._witness.beat()
            self._outage.try_to_end(self._write_trial)
            if self._stalled_at and not self._outage.cause:
                self._started += time.monotonic() - self._stalled_at
                self._stalled_at = None
        finally:
            self._write_lock.release()

    def check(self) -> None:
        with self.reading() as tx:
            tx.rows("SELECT version FROM format")
        if self._damage:
            raise DamagedError(self._damage)
        self._outage.check()
        with suppress(OSError):
            disk = shutil.disk_usage(self._path)
            if disk.total and disk.free < _LEAST_FREE_BYTES:
                raise StoreUnavailableError("the store's disk is full")

    def close(self) -> None:
        if self.uptime() - self._clock_saved > _CLOCK_SAVE_SECONDS:
            with suppress(StoreError):  # at worst, leases last longer
                self._commit([])
        with self._write_lock:
            self._closed = True
            self._readers.close()
            self._resources.close()

    def _open(self, resources: ExitStack) -> None:
        sqlite_file.holds_store(self._path, self.description)  # a refusal leaves no lock file
        traces = (Path(f"{self._path}.lock"), Path(f"{self._path}-wal"), witness_path(self._path))
        was_used = any(each.exists() for each in traces)
        resources.callback(self._lock_file().release)
        if not self._path.exists():
            sqlite_file.create_private(self._path)
        elif not self._path.stat().st_size:
            if was_used:
                raise sqlite_file.emptied(self.description)
            _log.warning("%s is an empty file, and becomes a new store", self.description)
        is_set_up = sqlite_file.holds_store(self._path, self.description)
        is_small = sqlite_file.is_small(self._path)
        if is_set_up and is_small:
            with sqlite_file.visit(self._path) as connection:
                sqlite_file.check_pages(connection, self.description)
        self._writer = resources.enter_context(closing(sqlite_file.connect(self._path, "mode=rw")))
        self._set_up(is_set_up)
        self._clock_saved: float = self._writer.execute("SELECT uptime FROM clock").fetchone()[0]
        self._started: float = time.monotonic() - self._clock_saved
        self._witness = resources.enter_context(closing(Witness(self._path, self._clock_saved)))
        self.lineage = self._witness.lineage
        if not is_small:
            self._check_pages_meanwhile(resources)

    def _set_up(self, has_tables: bool) -> None:
        self._writer.executescript(_WRITER_SETTINGS)
        if not has_tables:
            tables = create_tables(blob="BLOB", exact="", compact=" WITHOUT ROWID")
            self._writer.executescript(
                f"BEGIN; PRAGMA application_id = {sqlite_file.APPLICATION_ID}; {tables} COMMIT;"
            )
        (version,) = self._writer.execute("SELECT version FROM format").fetchone()
        if version < FORMAT_VERSION:
            self._writer.executescript(f"BEGIN; {upgrade_script(version, blob='BLOB')} COMMIT;")

    def _check_pages_meanwhile(self, resources: ExitStack) -> None:
        """Checks a large file in the background, so that a restart does not wait for it."""
        connection = resources.enter_context(closing(sqlite_file.connect(self._path, "mode=ro")))

        def check() -> None:
            try:
                sqlite_file.check_pages(connection, self.description)
            except DamagedError as error:
                if not self._closed:
                    self._damage = str(error)
                    _log.error("%s", error)
            except sqlite3.DatabaseError as error:
                self.translated(error)

        thread = threading.Thread(target=check, name="page check", daemon=True)
        thread.start()
        resources.callback(thread.join)
        resources.callback(connection.interrupt)

    def _lock_file(self) -> filelock.BaseFileLock:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        path = Path(f"{self._path}.lock")
        mode = self._path.stat().st_mode & 0o666 if self._path.exists() else 0o600
        lock = filelock.FileLock(path, mode=mode, thread_local=False)
        try:
            lock.acquire(timeout=_LOCK_PATIENCE_SECONDS)
        except filelock.Timeout:
            raise self._in_use("") from None
        if host := other_writer(self._path):
            lock.release()
            raise self._in_use(f" on {host}")
        return lock

    def _in_use(self, where: str) -> StoreInUseError:
        return StoreInUseError(
            f"the store {self.description} is in use by another deserver process{where}: "
            "stop that one, or use another file"
        )

    def _store_writes(self, transaction: "_SqliteTransaction") -> None:
        for sql, batches in transaction.ahead:
            for rows in batches:
                self._commit([(sql, rows)])
                time.sleep(0.001)  # the lock is not fair
        if transaction.writes:
            self._commit(transaction.writes, saves_clock=transaction.makes_ids)

    def _commit(
        self, writes: Sequence[tuple[str, Sequence[Row]]], saves_clock: bool = False
    ) -> None:
        with self._write_lock:
            if self._closed:
                raise StoreUnavailableError(f"the store {self.description} is not open for writing")
            if self._damage:
                raise DamagedError(self._damage)
            uptime = self.uptime()
            saves_clock |= uptime - self._clock_saved > _CLOCK_SAVE_SECONDS
            try:
                with self._writer:
                    self._writer.execute("BEGIN IMMEDIATE")
                    for sql, rows in writes:
                        self._writer.executemany(sql, rows)
                    if saves_clock:
                        sql = "UPDATE clock SET uptime = ?, wall = ?"
                        self._writer.execute(sql, (uptime, time.time()))
            except sqlite3.DatabaseError as error:
                fault = self.translated(error)
                if isinstance(fault, StoreUnavailableError):
                    self._outage.note(fault)
                    self._stalled_at = self._stalled_at or time.monotonic()
                raise fault from error
            if saves_clock:
                self._clock_saved = uptime
                self._witness.note(uptime)

    def _write_trial(self) -> None:
        try:
            self._writer.executescript(_TRIAL_WRITE)
        except sqlite3.DatabaseError as error:
            raise self.translated(error) from error
        finally:
            self._writer.rollback()
            self._writer.execute("PRAGMA cache_size = -2000")  # the default

    def translated(self, error: sqlite3.DatabaseError) -> StoreError:
        """SQLite's error as ours. It remembers damage: more writes could spoil what is left."""
        fault = sqlite_file.translated(error, self.description)
        if isinstance(fault, DamagedError) and not self._damage:
            self._damage = str(fault)
            _log.error("%s", fault)
        return fault


class _SqliteTransaction(Transaction):
    """A transaction that takes a connection at its first read, since most changes need none."""

    def __init__(
        self,
        store: SqliteStore,
        readers: Pool[sqlite3.Connection],
        finish: "Callable[[_SqliteTransaction], None] | None",
    ) -> None:
        super().__init__()
        self._finish = finish
        self._store = store
        self._readers = readers
        self._reader: sqlite3.Connection | None = None
        self.lineage = store.lineage
        self.ahead: list[tuple[str, Iterable[Sequence[Row]]]] = []

    def write_ahead(self, sql: str, batches: Iterable[Sequence[Row]]) -> None:
        self.ahead.append((sql, batches))

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        if self._reader is None:
            self._reader = self._readers.take()
            self._reader.execute("BEGIN")
        return self._reader.execute(sql, parameters).fetchall()

    def now(self) -> Moment:
        return Moment(time.time(), self._store.uptime())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._reader is not None:
            try:
                self._reader.rollback()
            except sqlite3.DatabaseError as fault:
                error = fault
            finally:
                self._readers.give_back(self._reader)
        if isinstance(error, sqlite3.DatabaseError):
            raise self._store.translated(error) from error
        if self._finish and error is None:
            self._finish(self)
