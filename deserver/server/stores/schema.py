"""The tables of format 1. docs/storage.md describes them."""

from deserver.server.stores.base import StoreError

FORMAT_VERSION = 1

# `session` is a session's key, which is never used again. Flags are 0 or 1.
_TABLES = """
CREATE TABLE format (version INTEGER NOT NULL);
INSERT INTO format VALUES ({version});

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


def create_tables(*, blob: str, exact: str, bytewise: str = "", compact: str = "") -> str:
    """The script that sets up an empty database, in one dialect's words.

    Args:
        blob: The type of bytes.
        exact: A type that keeps every bit of a double, the sign of 0 too.
        bytewise: What makes text sort by its bytes.
        compact: What stores a table in the order of its primary key.
    """
    words = {"blob": blob, "exact": exact, "bytewise": bytewise, "compact": compact}
    return _TABLES.format(version=FORMAT_VERSION, **words)


def check_format(version: int, description: str) -> None:
    """Refuses a database that a later release wrote."""
    if version > FORMAT_VERSION:
        raise StoreError(
            f"{description} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}: use a newer deserver"
        )
