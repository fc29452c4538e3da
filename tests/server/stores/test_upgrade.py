"""The way from format 1 to format 2."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from deserver.dashboard import queries
from deserver.server.stores import sessions
from tests.server.desk import Desk, ids
from tests.server.stores.fixtures import install
from tests.support.postgres import execute
from tests.support.released import Release

OPEN = "import sys; from deserver.server.stores import open_store; open_store(sys.argv[1])"
DIE_BEFORE_THE_LAST_COLUMN = """
import os, sqlite3
def connect(*arguments, real=sqlite3.connect, **keywords):
    connection = real(*arguments, **keywords)
    connection.set_trace_callback(lambda sql: "COLUMN further" in sql and os._exit(9))
    return connection
sqlite3.connect = connect
"""


def version(location):
    if location.startswith("postgresql"):
        return execute(location, "SELECT version FROM deserver.format")[0][0]
    with closing(sqlite3.connect(location)) as connection:
        return connection.execute("SELECT version FROM format").fetchone()[0]


def everything(desk):
    sessions = desk.listing("ListSessions", "sessions")
    return [
        (each, desk.history(session=each.name), desk.pending(session=each.name))
        for each in sessions
    ]


def kill_an_upgrade_half_way(location):
    if not location.startswith("postgresql"):
        died = subprocess.run([sys.executable, "-c", DIE_BEFORE_THE_LAST_COLUMN + OPEN, location])
        assert died.returncode == 9
        return
    import psycopg

    waiting = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'deserver.results'::regclass"
    with psycopg.connect(location) as reader:
        reader.execute("SELECT 1 FROM deserver.results")  # the last table to be altered
        with subprocess.Popen([sys.executable, "-c", OPEN, location]) as upgrade:
            while not execute(location, waiting):
                assert upgrade.poll() is None
                time.sleep(0.02)
            upgrade.kill()


def test_a_reader_leaves_format_1_alone_and_follows_a_later_upgrade(location):
    install(1, location)
    with Desk(location, read_only=True) as reader:
        before = everything(reader)
        assert ids(before[1][1]) == list(range(1, 19))
        with reader.service.store.reading() as tx:  # the dashboard has joins and aliases
            assert len(queries.list_sessions(tx, "")["sessions"]) == 2
            assert len(queries.read_digest(tx, sessions.find(tx, "s"), None).recent) == 18
        assert version(location) == 1
        with Desk(location) as writer:
            assert (version(location), everything(writer)) == (2, before)
            writer.call("Retract", ids=[3])
        assert 3 not in ids(reader.history())


def test_an_upgrade_that_is_killed_loses_nothing(location):
    install(1, location)
    with Desk(location, read_only=True) as reader:
        before = everything(reader)
    kill_an_upgrade_half_way(location)
    assert version(location) == 1
    with Desk(location) as desk:
        assert (version(location), everything(desk)) == (2, before)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"))


def test_the_release_refuses_format_2(location, release):
    install(2, location)
    refusal = release.python(
        "-m", "deserver", "serve", "--store", location, "--grpc", "127.0.0.1:0"
    )
    assert refusal.returncode != 0
    assert "format version 2, and this release reads up to 1: use a newer" in refusal.stderr
    assert "Traceback" not in refusal.stderr
