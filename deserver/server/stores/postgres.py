"""A store in PostgreSQL, which any number of servers can share."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import lru_cache

import psycopg

from deserver.server.stores.base import (
    Moment,
    Row,
    Store,
    StoreError,
    StoreUnavailableError,
    Transaction,
)
from deserver.server.stores.outage import Outage
from deserver.server.stores.postgres_link import PostgresConnection, PostgresLink
from deserver.server.stores.schema import (
    FORMAT_VERSION,
    check_format,
    create_tables,
    in_present_format,
    upgrade_script,
)

_BEAT_SECONDS = 0.5
_OUTAGE_SECONDS = 2.0  # a longer silence between beats means that no server ran
_FROZEN_SECONDS = 10.0
_VACUUM_BYTES = 250_000
_SET_UP_LOCK = int.from_bytes(b"deserver")
_NO_ROOM = (psycopg.errors.DiskFull, psycopg.errors.IoError)

_NOW = "date_part('epoch', clock_timestamp())"
_SILENCE = f"{_NOW} - wall"
_UPTIME = (
    f"uptime + CASE WHEN {_SILENCE} BETWEEN 0 AND {_OUTAGE_SECONDS} THEN {_SILENCE} ELSE 0 END"
)
# A new table cannot fit into space that others have freed. It is never committed.
_TRIAL_WRITE = "BEGIN; CREATE TABLE trial_{tag} AS SELECT generate_series(1, 10000)"


class PostgresStore(Store):
    """A database with its tables in the schema `deserver`. A session's row is its lock."""

    shared = True

    def __init__(self, url: str, *, read_only: bool = False) -> None:
        self.read_only = read_only
        self._calls = PostgresLink(url, read_only=read_only)
        self._pulse = PostgresLink(url, read_only=read_only)  # never waits behind calls
        self.description = self._calls.description
        self._outage = Outage()
        self._beaten_at = 0.0
        self._rewritten_bytes = 0
        self._was_older = False
        try:
            self._set_up()
        except StoreError:
            self.close()
            raise

    def reading(self) -> AbstractContextManager[Transaction]:
        return self._transaction("REPEATABLE READ READ ONLY", for_update="")

    def writing(self) -> AbstractContextManager[Transaction]:
        if self.read_only:
            return self.reading()
        return self._transaction("READ COMMITTED", for_update=" FOR UPDATE")

    def keep_time(self) -> None:
        if self.read_only or time.monotonic() - self._beaten_at < _BEAT_SECONDS:
            return
        self._beaten_at = time.monotonic()
        self._beat()
        if self._rewritten_bytes >= _VACUUM_BYTES:
            self._rewritten_bytes = 0
            # Autovacuum comes once a minute at best, and by then the old snapshots fill megabytes.
            with self._pulse.connection() as connection, self._watched(_FROZEN_SECONDS * 30):
                connection.execute(
                    "VACUUM (SKIP_LOCKED, TRUNCATE false, INDEX_CLEANUP true) "
                    "snapshots, journal, pieces"
                )
        self._outage.try_to_end(self._write_trial)

    def check(self) -> None:
        if self.read_only:
            with self.reading() as tx:
                tx.now()
        else:
            self._beat()
            self._outage.check()

    def close(self) -> None:
        self._calls.close()
        self._pulse.close()

    def _beat(self) -> None:
        # A server that cannot write sets `wall` ahead, which stops the clock for all servers.
        ahead = 2 * _BEAT_SECONDS if self._outage.cause else 0
        wall = (
            f"greatest({_NOW} + {ahead}, CASE WHEN {_SILENCE} > -{_OUTAGE_SECONDS} THEN wall END)"
        )
        try:
            with self._watched(_FROZEN_SECONDS), self._pulse.connection() as connection:
                # One message, so that a server that freezes cannot hold the clock's row.
                connection.execute(
                    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL synchronous_commit = off; "
                    f"UPDATE clock SET uptime = {_UPTIME}, wall = {wall}; COMMIT"
                )
        except StoreUnavailableError as error:
            if isinstance(error.__cause__, psycopg.errors.ConnectionTimeout):
                self._cut()
            raise

    @contextmanager
    def _watched(self, seconds: float) -> Iterator[None]:
        """Takes the database for frozen if the block takes so long."""
        timer = threading.Timer(seconds, self._cut)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _cut(self) -> None:
        self._calls.cut()
        self._pulse.cut()

    def _write_trial(self) -> None:
        with (
            self._watched(_FROZEN_SECONDS),
            self._pulse.connection() as connection,
            suppress(psycopg.errors.InsufficientPrivilege),
        ):
            connection.execute(_TRIAL_WRITE.format(tag=connection.info.backend_pid))

    def _set_up(self) -> None:
        with self._calls.connection("cannot open the store") as connection:
            if connection.info.parameter_status("server_encoding") not in ("UTF8", "SQL_ASCII"):
                raise StoreError(f"{self.description} must have the encoding UTF8")
            connection.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
            connection.execute("SELECT pg_advisory_xact_lock(%s)", [_SET_UP_LOCK])
            found = connection.execute("SELECT 1 FROM pg_tables WHERE schemaname = 'deserver'")
            if found.fetchall():
                ((version,),) = connection.execute("SELECT version FROM format")
                check_format(version, self.description)
                if self.read_only:
                    self._was_older = version < FORMAT_VERSION
                elif version < FORMAT_VERSION:
                    connection.execute(upgrade_script(version, blob="BYTEA"))
            elif self.read_only:
                raise StoreError(f"there is no store at {self.description}")
            else:
                self._create(connection)
            connection.commit()
        self.keep_time()

    @staticmethod
    def _create(connection: PostgresConnection) -> None:
        # IF NOT EXISTS would need the right to create, even where the schema was made for us.
        if not connection.execute(
            "SELECT 1 FROM pg_namespace WHERE nspname = 'deserver'"
        ).fetchall():
            connection.execute("CREATE SCHEMA deserver")
        connection.execute(create_tables(blob="BYTEA", exact="FLOAT8", bytewise='COLLATE "C"'))
        # Doubles hardly compress, and trying costs more than writing them.
        connection.execute("ALTER TABLE snapshots ALTER state SET STORAGE EXTERNAL")
        connection.execute("ALTER TABLE pieces ALTER bytes SET STORAGE EXTERNAL")
        connection.execute("ALTER TABLE results ALTER x SET STORAGE EXTERNAL")

    @contextmanager
    def _transaction(self, mode: str, for_update: str) -> Iterator[Transaction]:
        try:
            with self._calls.connection() as connection:
                transaction = _PostgresTransaction(connection, for_update)
                transaction.lineage = connection.lineage() if for_update else ""
                connection.execute(f"BEGIN ISOLATION LEVEL {mode}")
                yield in_present_format(transaction) if self._was_older else transaction
                self._commit(connection, transaction)
        except StoreUnavailableError as error:
            if isinstance(error.__cause__, _NO_ROOM):
                self._outage.note(error)
            raise

    def _commit(self, connection: PostgresConnection, transaction: Transaction) -> None:
        cursor = connection.cursor()
        for sql, rows in transaction.writes:
            if len(rows) == 1:
                cursor.execute(_in_dialect(sql), rows[0])
                self._rewritten_bytes += sum(len(v) for v in rows[0] if isinstance(v, bytes))
            else:
                cursor.executemany(_in_dialect(sql), rows)
        connection.commit()


class _PostgresTransaction(Transaction):
    def __init__(self, connection: PostgresConnection, for_update: str) -> None:
        super().__init__()
        self.for_update = for_update
        self._connection = connection
        self._now: Moment | None = None  # a call asks several times, and each is a round trip

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return self._connection.execute(_in_dialect(sql), parameters, binary=True).fetchall()

    def now(self) -> Moment:
        self._now = self._now or Moment(*self.rows(f"SELECT {_NOW}, {_UPTIME} FROM clock")[0])
        return self._now


@lru_cache(maxsize=256)
def _in_dialect(sql: str) -> str:
    return sql.replace("%", "%%").replace("?", "%s")
