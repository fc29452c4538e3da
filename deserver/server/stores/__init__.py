"""Where sessions are kept: a SQLite file, or a PostgreSQL database that servers share."""

import os
import re
from pathlib import Path

from deserver.server.stores.base import (
    Store,
    StoreError,
    StoreInUseError,
    StoreUnavailableError,
    Transaction,
)
from deserver.server.stores.sqlite import SqliteStore
from deserver.server.stores.sqlite_reader import SqliteReader

__all__ = [
    "Store",
    "StoreError",
    "StoreInUseError",
    "StoreUnavailableError",
    "Transaction",
    "open_store",
]


def open_store(location: str | os.PathLike[str], *, read_only: bool = False) -> Store:
    """Opens a file or a `postgresql://` URL, and sets it up if it is new.

    A read-only store can be opened beside a running server. Raises `StoreError`.
    """
    text = os.fspath(location)
    if text.startswith(("postgresql://", "postgres://")):
        return _open_postgres(text, read_only)
    # Taken for a path, another kind of address would end up in a log, password and all.
    if other := re.search(r"^[\w+:]{2,}://|(?<!\S)(host|dbname|password) *=", text):
        raise StoreError(f"a store is a file's path or a postgresql:// URL, not {other[0]}...")
    return SqliteReader(Path(text)) if read_only else SqliteStore(Path(text))


def _open_postgres(url: str, read_only: bool) -> Store:
    try:
        from deserver.server.stores.postgres import PostgresStore
    except ImportError as error:
        raise StoreError('PostgreSQL needs psycopg: pip install ".[postgres]"') from error
    return PostgresStore(url, read_only=read_only)
