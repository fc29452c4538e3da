"""A SQLite store for reading only, beside any writer."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from deserver.server.stores import sqlite_file
from deserver.server.stores.base import (
    Moment,
    Row,
    Store,
    StoreError,
    StoreUnavailableError,
    Transaction,
)
from deserver.server.stores.schema import in_present_format


class SqliteReader(Store):
    """Each transaction opens the file anew, since writers come and go. It writes no byte."""

    read_only = shared = True

    def __init__(self, path: Path) -> None:
        self.description = str(path)
        self._path = sqlite_file.resolved(path)
        self._closed = False
        if not sqlite_file.holds_store(self._path, self.description):
            if self._path.exists():
                raise sqlite_file.emptied(self.description)
            raise StoreError(f"there is no store at {self.description}")
        if sqlite_file.is_small(self._path):
            # Under a writer's hands, the check is that writer's to make.
            with suppress(StoreUnavailableError), self._visit() as connection:
                sqlite_file.check_pages(connection, self.description)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._visit() as connection:
            yield in_present_format(_Visit(connection))

    def writing(self) -> AbstractContextManager[Transaction]:
        return self.reading()

    def keep_time(self) -> None:
        """A reader's time does not count."""

    def check(self) -> None:
        with self.reading() as tx:
            tx.now()

    def close(self) -> None:
        self._closed = True

    @contextmanager
    def _visit(self) -> Iterator[sqlite3.Connection]:
        if self._closed:
            raise StoreUnavailableError("the store is closed")
        try:
            with sqlite_file.visit(self._path) as connection:
                yield connection
        except sqlite3.DatabaseError as error:
            raise sqlite_file.translated(error, self.description) from error
        except OSError as error:
            raise sqlite_file.cannot_open(self.description, error) from error


class _Visit(Transaction):
    def __init__(self, connection: sqlite3.Connection) -> None:
        super().__init__()
        self._connection = connection

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return self._connection.execute(sql, parameters).fetchall()

    def now(self) -> Moment:
        return Moment(time.time(), self.rows("SELECT uptime FROM clock")[0][0])
