"""The tables, and the upgrades from earlier formats. docs/reference/storage.md describes them."""

import re

from deserver.server.stores.base import Moment, Row, StoreError, Transaction

FORMAT_VERSION = 3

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
# The columns that each format added, with their types and their values in older rows. Adding one
# rewrites no row.
_COLUMNS = {
    2: {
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
            "further": ("{blob}", "NULL"),
        },
    },
    3: {
        "sessions": {"problem": ("INTEGER NOT NULL", "1"), "rescoring": ("INTEGER NOT NULL", "0")},
        "receipts": {"problem": ("INTEGER NOT NULL", "1")},
        "results": {
            "problem": ("INTEGER NOT NULL", "1"),
            "failure_kind": ("TEXT NOT NULL", "''"),
            "design": ("BIGINT NOT NULL", "0"),
            "label": ("TEXT NOT NULL", "''"),
            "costs": ("{blob}", "NULL"),
            "series": ("{blob}", "NULL"),
        },
    },
}
# What else each format added.
_STATEMENTS = {
    2: """
CREATE TABLE pieces (
    session BIGINT NOT NULL,
    snapshot BIGINT NOT NULL,
    place BIGINT NOT NULL,
    bytes {blob} NOT NULL,
    PRIMARY KEY (session, snapshot, place)
);""",
    3: """
CREATE TABLE problems (
    session BIGINT NOT NULL,
    number INTEGER NOT NULL,
    notes TEXT NOT NULL,
    spec {blob} NOT NULL,
    PRIMARY KEY (session, number)
);
CREATE INDEX results_design ON results (session, design, seq) WHERE design > 0;
UPDATE results SET failure_kind = 'lost'
WHERE lost = 1 AND failure LIKE '%the lease ran out before a result came';""",
}


def create_tables(*, blob: str, exact: str, bytewise: str = "", compact: str = "") -> str:
    """The script that sets up an empty database, in one dialect's words.

    Args:
        blob: The type of bytes.
        exact: A type that keeps every bit of a double, the sign of 0 too.
        bytewise: What makes text sort by its bytes.
        compact: What stores a table in the order of its primary key.
    """
    words = {"blob": blob, "exact": exact, "bytewise": bytewise, "compact": compact}
    return _FORMAT_1.format(**words) + upgrade_script(1, blob=blob)


def upgrade_script(version: int, *, blob: str) -> str:
    """The script that turns a format into the present one. Run it in one transaction."""
    statements = []
    for later in range(version + 1, FORMAT_VERSION + 1):
        statements += [
            f"ALTER TABLE {table} ADD COLUMN {name} {kind} DEFAULT {default};"
            for table, columns in _COLUMNS[later].items()
            for name, (kind, default) in columns.items()
        ]
        statements.append(_STATEMENTS[later])
    statements.append(f"UPDATE format SET version = {FORMAT_VERSION};")
    return "\n".join(statements).format(blob=blob)


def in_present_format(tx: Transaction) -> Transaction:
    """A reader's view of a store that may have an earlier format. A writer may have upgraded it."""
    ((version,),) = tx.rows("SELECT version FROM format")
    return tx if version == FORMAT_VERSION else _EarlierFormatView(tx, version)


class _EarlierFormatView(Transaction):
    """Supplies the columns that a format lacks. Both databases see through it to their indexes."""

    _TABLE = re.compile(r"\b(FROM|JOIN) (sessions|receipts|results)\b( (?:AS )?[a-z]\w*)?")

    def __init__(self, tx: Transaction, version: int) -> None:
        super().__init__()
        self._tx = tx
        self._lacking = [tables for later, tables in _COLUMNS.items() if later > version]

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return self._tx.rows(self._TABLE.sub(self._widened, sql), *parameters)

    def now(self) -> Moment:
        return self._tx.now()

    def _widened(self, found: re.Match[str]) -> str:
        keyword, table, alias = found.groups()
        columns = (item for tables in self._lacking for item in tables[table].items())
        added = ", ".join(f"{value} AS {name}" for name, (_, value) in columns)
        return f"{keyword} (SELECT *, {added} FROM {table}){alias or f' {table}'}"


def check_format(version: int, description: str) -> None:
    """Refuses a database that a later release wrote."""
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{description} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: use a newer deserver"
        )
