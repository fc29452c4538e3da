"""A store in PostgreSQL, which any number of servers can share."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import TypeAlias

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from deserver.server.stores.base import (
    DuplicateError,
    Moment,
    Row,
    Store,
    StoreError,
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

_Connection: TypeAlias = psycopg.Connection[Row]

_BEAT_SECONDS = 0.5
_OUTAGE_SECONDS = 2.0  # a longer silence between beats means that no server ran
_SET_UP_LOCK = int.from_bytes(b"deserver")

# The URL can change these. They end a call to a database that has vanished without a word.
_CONNECTION_DEFAULTS = {
    "application_name": "deserver",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "4",
    "tcp_user_timeout": "30000",
}
# The time-outs keep a server that has frozen or vanished from holding a session for ever.
_SETTINGS = """
SET search_path = deserver;
SET client_encoding = 'UTF8';
SET extra_float_digits = 3;
SET lock_timeout = '30s';
SET idle_in_transaction_session_timeout = '5min';
SET tcp_keepalives_idle = 10;
SET tcp_keepalives_interval = 5;
SET tcp_keepalives_count = 4;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off';
"""
_NOW = "date_part('epoch', clock_timestamp())"
_SILENCE = f"{_NOW} - wall"
_UPTIME = (
    f"uptime + CASE WHEN {_SILENCE} BETWEEN 0 AND {_OUTAGE_SECONDS} THEN {_SILENCE} ELSE 0 END"
)


class PostgresStore(Store):
    """Its tables are in the schema `deserver`. A session's row is its lock."""

    shared = True

    def __init__(self, url: str, *, read_only: bool = False) -> None:
        self.read_only = read_only
        self._parameters = _CONNECTION_DEFAULTS | _parsed(url)
        self.description = _described(self._parameters)
        self._pool = Pool(self._connect)
        self._beaten_at = 0.0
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
        if not self.read_only and time.monotonic() - self._beaten_at >= _BEAT_SECONDS:
            self._beaten_at = time.monotonic()
            with self._connection() as connection:
                # One message, so that a server that freezes cannot hold the clock's row.
                connection.execute(
                    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL synchronous_commit = off; "
                    f"UPDATE clock SET uptime = {_UPTIME}, wall = {_NOW}; COMMIT"
                )

    def close(self) -> None:
        self._pool.close()

    def _set_up(self) -> None:
        with self._connection("cannot open the store") as connection:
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
                    connection.execute(upgrade_script(blob="BYTEA"))
            elif self.read_only:
                raise StoreError(f"there is no store at {self.description}")
            else:
                self._create(connection)
            connection.commit()
        self.keep_time()

    @staticmethod
    def _create(connection: _Connection) -> None:
        # IF NOT EXISTS would need the right to create, even where the schema was made for us.
        if not connection.execute(
            "SELECT 1 FROM pg_namespace WHERE nspname = 'deserver'"
        ).fetchall():
            connection.execute("CREATE SCHEMA deserver")
        connection.execute(create_tables(blob="BYTEA", exact="FLOAT8", bytewise='COLLATE "C"'))
        # Doubles hardly compress, and trying costs more than writing them.
        connection.execute("ALTER TABLE snapshots ALTER state SET STORAGE EXTERNAL")
        connection.execute("ALTER TABLE results ALTER x SET STORAGE EXTERNAL")

    def _connect(self) -> _Connection:
        connection = psycopg.connect(make_conninfo(**self._parameters), autocommit=True)
        try:
            connection.execute(_SETTINGS)
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def _connection(self, fault: str = "cannot use the store") -> Iterator[_Connection]:
        try:
            connection = self._pool.take()
            try:
                yield connection
            finally:
                self._give_back(connection)
        except psycopg.Error as error:
            raise _kind_of(error)(f"{fault} {self.description}: {_first_line(error)}") from error

    def _give_back(self, connection: _Connection) -> None:
        try:
            connection.rollback()
        except psycopg.Error:
            self._pool.discard(connection)
        else:
            self._pool.give_back(connection)

    @contextmanager
    def _transaction(self, mode: str, for_update: str) -> Iterator[Transaction]:
        with self._connection() as connection:
            connection.execute(f"BEGIN ISOLATION LEVEL {mode}")
            transaction = _PostgresTransaction(connection, for_update)
            yield in_present_format(transaction) if self._was_older else transaction
            cursor = connection.cursor()
            for sql, rows in transaction.writes:
                if len(rows) == 1:
                    cursor.execute(_in_dialect(sql), rows[0])
                else:
                    cursor.executemany(_in_dialect(sql), rows)
            connection.commit()


class _PostgresTransaction(Transaction):
    def __init__(self, connection: _Connection, for_update: str) -> None:
        super().__init__()
        self.for_update = for_update
        self._connection = connection

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return self._connection.execute(_in_dialect(sql), parameters, binary=True).fetchall()

    def now(self) -> Moment:
        return Moment(*self.rows(f"SELECT {_NOW}, {_UPTIME} FROM clock")[0])


@lru_cache(maxsize=256)
def _in_dialect(sql: str) -> str:
    return sql.replace("%", "%%").replace("?", "%s")


def _kind_of(error: psycopg.Error) -> type[StoreError]:
    if isinstance(error, psycopg.errors.UniqueViolation):
        return DuplicateError
    # Class 25 has the time-out of an idle transaction, and a primary that became a standby.
    passing = isinstance(error, psycopg.OperationalError) or (error.sqlstate or "")[:2] == "25"
    return StoreUnavailableError if passing else StoreError


def _first_line(error: psycopg.Error) -> str:
    return str(error).partition("\n")[0]


def _parsed(url: str) -> dict[str, str]:
    """The URL's parameters. libpq's own errors would quote it, password and all."""
    refusal = StoreError(
        "the store's URL is not valid: write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "with any @, /, ? or % in the password as %40, %2F, %3F or %25"
    )
    login, _, _ = url.partition("://")[2].rpartition("@")
    if set(login) & set("@/?"):  # part of the password would pass for a host or a database
        raise refusal
    try:
        return {name: str(value) for name, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, UnicodeError):
        raise refusal from None


def _described(parameters: dict[str, str]) -> str:
    user = f"{parameters['user']}@" if "user" in parameters else ""
    port = f":{parameters['port']}" if "port" in parameters else ""
    return f"postgresql://{user}{parameters.get('host', '')}{port}/{parameters.get('dbname', '')}"
