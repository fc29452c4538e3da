"""The way from formats 1 and 2 to format 3."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from deserver.dashboard import queries
from deserver.server.sessions.history import StoredHistory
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
    connection.set_trace_callback(lambda sql: "COLUMN series" in sql and os._exit(9))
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
        (
            each,
            desk.history(session=each.name, with_predictions=True),
            desk.history(session=each.name, front_only=True),
            desk.pending(session=each.name),
        )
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
            history = StoredHistory(tx, sessions.find(tx, "s"))
            assert len(queries.read_digest(history, queries.Numbering(), None).recent) == 18
        assert version(location) == 1
        with Desk(location) as writer:
            assert (version(location), everything(writer)) == (3, before)
            writer.call("Retract", ids=[3])
        assert 3 not in ids(reader.history())


@pytest.mark.parametrize("old", [1, 2])
def test_an_upgrade_that_is_killed_loses_nothing(location, old):
    install(old, location)
    with Desk(location, read_only=True) as reader:
        before = everything(reader)
    kill_an_upgrade_half_way(location)
    assert version(location) == old
    with Desk(location) as desk:
        assert (version(location), everything(desk)) == (3, before)


def test_a_lease_that_ran_out_under_format_2_keeps_its_kind(location, releases):
    lose = (
        "import sys, time; from deserver.server.embedded import open_local\n"
        "with open_local(sys.argv[1], max_attempts=1) as client:\n"
        "    session = client.create_session('s', [(0, 1)], max_evaluations=99)\n"
        "    client._connection.leases.stop()\n"
        "    session.ask(1, lease_seconds=0.01), time.sleep(0.7), session.fail(session.ask(1))"
    )
    assert releases[2].python("-c", lose, location).returncode == 0
    with Desk(location) as desk, desk.service.store.reading() as tx:
        assert tx.rows("SELECT failure_kind FROM results ORDER BY seq") == [("lost",), ("",)]


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    return {old: Release(tmp_path_factory.mktemp("release"), version=old) for old in (1, 2)}


@pytest.mark.slow
@pytest.mark.parametrize("old", [1, 2])
def test_each_release_refuses_format_3(location, releases, old):
    install(3, location)
    serve = ["-m", "deserver", "serve", "--store", location, "--grpc", "127.0.0.1:0"]
    refusal = releases[old].python(*serve)
    assert refusal.returncode != 0
    assert f"format version 3, and this release reads up to {old}: use a newer" in refusal.stderr
    assert "Traceback" not in refusal.stderr
