"""Connections to PostgreSQL: their settings, their faults, and ending those that hang."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from deserver.server.stores.base import DuplicateError, Row, StoreError, StoreUnavailableError
from deserver.server.stores.pool import Pool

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
# A dump put back has new tables, a standby that takes over starts a timeline, and an upgraded or
# logically copied cluster has another identifier.
_LINEAGE = """
SELECT concat_ws('-', system_identifier, left(pg_walfile_name(pg_current_wal_lsn()), 8),
    to_regclass('clock')::oid)
FROM pg_control_system()
"""
_PLAIN_LINEAGE = "SELECT concat(to_regclass('clock')::oid)"


class PostgresConnection(psycopg.Connection[Row]):
    """A connection stays with one life of one database, so it asks for its lineage once."""

    _lineage = ""

    def lineage(self) -> str:
        """See `Transaction`. Call it outside a transaction."""
        if not self._lineage:
            try:
                ((self._lineage,),) = self.execute(_LINEAGE)
            except (psycopg.ProgrammingError, psycopg.NotSupportedError):  # some hosts forbid it
                ((self._lineage,),) = self.execute(_PLAIN_LINEAGE)
        return self._lineage


class PostgresLink:
    """A pool of connections to one URL. A writer's go only to a host that takes writes."""

    def __init__(self, url: str, *, read_only: bool) -> None:
        wanted = {} if read_only else {"target_session_attrs": "read-write"}
        self._parameters = _CONNECTION_DEFAULTS | wanted | _parsed(url)
        self.description = _described(self._parameters)
        self._pool = Pool(self._connect)
        self._busy: set[PostgresConnection] = set()

    @contextmanager
    def connection(self, fault: str = "cannot use the store") -> Iterator[PostgresConnection]:
        """A connection for one block, whose errors become `StoreError`s that begin with `fault`."""
        try:
            connection, is_standby = self._pool.take(), False
            self._busy.add(connection)
            try:
                yield connection
            except (
                psycopg.errors.ReadOnlySqlTransaction,
                psycopg.errors.ObjectNotInPrerequisiteState,
            ):
                is_standby = True
                raise
            finally:
                self._give_back(connection, keep=not is_standby)
        except psycopg.Error as error:
            raise _kind_of(error)(f"{fault} {self.description}: {_first_line(error)}") from error

    def cut(self) -> None:
        """Makes the calls in progress fail. A frozen database's kernel would keep them for ever."""
        self._pool.close_idle()
        for connection in self._busy.copy():
            with suppress(psycopg.Error, OSError):
                end = socket.socket(fileno=connection.fileno())
                try:
                    end.shutdown(socket.SHUT_RDWR)
                finally:
                    end.detach()

    def close(self) -> None:
        """As `Pool.close`."""
        self._pool.close()

    def _connect(self) -> PostgresConnection:
        connection = PostgresConnection.connect(make_conninfo(**self._parameters), autocommit=True)
        self._busy.add(connection)
        try:
            connection.execute(_SETTINGS)
        except BaseException:
            self._busy.discard(connection)
            connection.close()
            raise
        return connection

    def _give_back(self, connection: PostgresConnection, *, keep: bool) -> None:
        try:
            connection.rollback()
        except psycopg.Error:
            keep = False
        self._busy.discard(connection)
        (self._pool.give_back if keep else self._pool.discard)(connection)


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
