"""The tables, and the upgrade from format 1 to 2. docs/storage.md describes them."""

import re

from deserver.server.stores.base import Moment, Row, StoreError, Transaction

FORMAT_VERSION = 2

# `session` is a session's key, which is never used again. Flags are 0 or 1.
_FORMAT_1 = """
CREATE TABLE format (version INTEGER NOT NULL);
INSERT INTO format VALUES (1);

CREATE TABLE clock (uptime DOUBLE PRECISION NOT NULL, wall DOUBLE PRECISION NOT NULL);
INSERT INTO clock VALUES (0, 0);

CREATE TABLE specs (session BIGINT PRIMARY KEY, spec {blob} NOT NULL);

CREATE TABLE sessions (
    session BIGINT PRIMARY KEY,
    name TEXT {bytewise} NOT NULL UNIQUE,
    seed BIGINT NOT NULL,
    max_evaluations BIGINT NOT NULL,
    version BIGINT NOT NULL,
    snapshot_version BIGINT NOT NULL,
    paused INTEGER NOT NULL,
    ending TEXT,
    evaluations BIGINT NOT NULL,
    failures BIGINT NOT NULL,
    pending BIGINT NOT NULL,
    generation BIGINT NOT NULL,
    last_seq BIGINT NOT NULL,
    best_seq BIGINT
){compact};

CREATE TABLE snapshots (session BIGINT PRIMARY KEY, state {blob} NOT NULL);

CREATE TABLE journal (
    session BIGINT NOT NULL,
    version BIGINT NOT NULL,
    events TEXT NOT NULL,
    PRIMARY KEY (session, version)
){compact};

CREATE TABLE receipts (
    session BIGINT NOT NULL,
    name TEXT {bytewise} NOT NULL,
    ids {blob} NOT NULL,
    PRIMARY KEY (session, name)
){compact};

CREATE TABLE results (
    session BIGINT NOT NULL,
    seq BIGINT NOT NULL,
    id BIGINT NOT NULL,
    number BIGINT NOT NULL,
    added INTEGER NOT NULL,
    worker TEXT NOT NULL,
    asked_at DOUBLE PRECISION NOT NULL,
    told_at DOUBLE PRECISION NOT NULL,
    value {exact},
    violation DOUBLE PRECISION NOT NULL,
    cost DOUBLE PRECISION NOT NULL,
    improved INTEGER NOT NULL,
    elite INTEGER NOT NULL,
    lost INTEGER NOT NULL,
    failure TEXT NOT NULL,
    metadata TEXT NOT NULL,
    constraints {blob} NOT NULL,
    x {blob} NOT NULL,
    PRIMARY KEY (session, seq)
);
CREATE INDEX results_improved ON results (session, seq) WHERE improved = 1;
CREATE INDEX results_failed ON results (session, seq) WHERE value IS NULL;
CREATE INDEX results_elite ON results (session, violation, cost) WHERE elite = 1;
CREATE INDEX results_lost ON results (session, id) WHERE lost = 1;
"""
# Each new column's type, and its value in older rows. Adding one rewrites no row.
_FORMAT_2 = {
    "sessions": {
        "retracted": ("BIGINT NOT NULL", "0"),
        "rewrites": ("BIGINT NOT NULL", "0"),
        "timeout_seconds": ("DOUBLE PRECISION NOT NULL", "0"),
        "lineage": ("TEXT NOT NULL", "''"),
    },
    "receipts": {"worker": ("TEXT", "NULL"), "asked_at": ("DOUBLE PRECISION", "NULL")},
    "results": {
        "retracted": ("INTEGER NOT NULL", "0"),
        "outputs": ("TEXT NOT NULL", "''"),
        "further": ("{blob}", "NULL"),  # last, so that SQLite need not read past it
    },
}
_PIECES = """
CREATE TABLE pieces (
    session BIGINT NOT NULL,
    snapshot BIGINT NOT NULL,
    place BIGINT NOT NULL,
    bytes {blob} NOT NULL,
    PRIMARY KEY (session, snapshot, place)
);"""


def create_tables(*, blob: str, exact: str, bytewise: str = "", compact: str = "") -> str:
    """The script that sets up an empty database, in one dialect's words.

    Args:
        blob: The type of bytes.
        exact: A type that keeps every bit of a double, the sign of 0 too.
        bytewise: What makes text sort by its bytes.
        compact: What stores a table in the order of its primary key.
    """
    words = {"blob": blob, "exact": exact, "bytewise": bytewise, "compact": compact}
    return _FORMAT_1.format(**words) + upgrade_script(blob=blob)


def upgrade_script(*, blob: str) -> str:
    """The script that turns format 1 into format 2. Run it in one transaction."""
    statements = [
        f"ALTER TABLE {table} ADD COLUMN {name} {kind.format(blob=blob)} DEFAULT {default};"
        for table, columns in _FORMAT_2.items()
        for name, (kind, default) in columns.items()
    ]
    statements.append(_PIECES.format(blob=blob))
    return "\n".join([*statements, f"UPDATE format SET version = {FORMAT_VERSION};"])


def in_present_format(tx: Transaction) -> Transaction:
    """A reader's view of a store that had format 1 when opened. A writer may have upgraded it."""
    ((version,),) = tx.rows("SELECT version FROM format")
    return tx if version == FORMAT_VERSION else _Format1View(tx)


class _Format1View(Transaction):
    """Supplies the columns that format 1 lacks. Both databases see through it to their indexes."""

    _TABLE = re.compile(rf"\b(FROM|JOIN) ({'|'.join(_FORMAT_2)})\b( (?:AS )?[a-z]\w*)?")

    def __init__(self, tx: Transaction) -> None:
        super().__init__()
        self._tx = tx

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return self._tx.rows(self._TABLE.sub(self._widened, sql), *parameters)

    def now(self) -> Moment:
        return self._tx.now()

    @staticmethod
    def _widened(found: re.Match[str]) -> str:
        keyword, table, alias = found.groups()
        added = ", ".join(f"{value} AS {name}" for name, (_, value) in _FORMAT_2[table].items())
        return f"{keyword} (SELECT *, {added} FROM {table}){alias or f' {table}'}"


def check_format(version: int, description: str) -> None:
    """Refuses a database that a later release wrote."""
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{description} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: use a newer deserver"
        )
