"""Opening stores, and what happens when they fail."""

import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from deserver.search.proposals import Proposals
from deserver.server import service
from deserver.server.sessions import cache
from deserver.server.stores import StoreError, StoreInUseError, open_store, sqlite
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import Desk, ids, refused
from tests.support.postgres import execute, full_database
from tests.support.tools import not_on_windows
from tests.support.wire import eventually


def change(desk, sql, *parameters):
    with desk.service.store.writing() as tx:
        tx.write(sql, *parameters)


@contextmanager
def full_disk(desk):
    """SQLite runs out of pages. PostgreSQL raises the same fault at the last moment, in COMMIT."""
    if isinstance(desk.service.store, sqlite.SqliteStore):
        desk.service.store._writer.execute("PRAGMA max_page_count = 1")
        yield
        desk.service.store._writer.execute("PRAGMA max_page_count = 1000000")
        return
    with full_database(desk.location):
        yield


def test_a_full_disk_is_retryable_and_memory_does_not_run_ahead(desk):
    desk.create(max_evaluations=1000)
    desk.ask(1)
    result = pb.Result(id=1, value=1.0, metadata={"log": "x" * 50_000})
    for call in (lambda: desk.call("Tell", results=[result]), lambda: desk.ask(900)):
        before = desk.dump()
        with full_disk(desk), refused("unavailable", "full"):
            call()
        assert desk.dump() == before
        reply = call()
        assert not getattr(reply, "ignored", None)
    assert ids(reply) == list(range(2, 902))
    assert desk.status().evaluations == 1


def test_a_newer_format_is_refused_untouched(location):
    with Desk(location) as desk:
        desk.create()
        change(desk, "UPDATE format SET version = 4")

    def contents():
        if location.startswith("postgresql"):
            return execute(location, "SELECT * FROM deserver.clock, deserver.format")
        return {path: path.read_bytes() for path in Path(location).parent.iterdir()}

    before = contents()
    for read_only in (False, True):
        with pytest.raises(StoreError, match=r"format version 4.*use a newer deserver"):
            open_store(location, read_only=read_only)
    assert contents() == before


def test_a_reader_follows_a_writer_and_changes_nothing(location):
    with pytest.raises(StoreError, match="there is no store at"):
        open_store(location, read_only=True)
    with Desk(location) as writer, Desk(location, read_only=True) as reader:
        writer.create()
        for _ in range(4):
            writer.work(3)
            writer.ask(1)
            assert (reader.status(), reader.pending()) == (writer.status(), writer.pending())
        assert reader.history() == writer.history()
        with refused("failed_precondition", "reading only"):
            reader.ask(1)


def test_a_damaged_session_is_reported_and_can_be_deleted(desk):
    desk.create()
    desk.work(2)
    change(desk, "UPDATE snapshots SET state = substr(state, 1, 99)")
    desk.restart()
    with refused("data_loss", "'s' cannot be read: it is damaged"):
        desk.ask(1)
    assert len(desk.history()) == 2
    desk.call("DeleteSession")
    assert desk.create().evaluations == 0


def test_slow_breeding_holds_up_no_other_session_and_no_reader(desk, monkeypatch):
    desk.create(name="slow", seed=2)
    desk.create()
    breeding, go_on, breed = threading.Event(), threading.Event(), Proposals.breed

    def slowly(proposals, *arguments):
        if proposals._spec.seed == 2:
            breeding.set()
            assert go_on.wait(120)
        return breed(proposals, *arguments)

    monkeypatch.setattr(Proposals, "breed", slowly)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(desk.ask, 1, session="slow")
        assert breeding.wait(60)
        desk.work(20)
        assert (desk.status().evaluations, desk.status(session="slow").pending) == (20, 0)
        go_on.set()
        assert ids(slow.result()) == [1]


def test_an_algorithm_that_fails_changes_nothing(sqlite_desk, monkeypatch):
    sqlite_desk.create()
    breed = Proposals.breed
    with monkeypatch.context() as patch, refused("internal", "ZeroDivisionError"):
        patch.setattr(Proposals, "breed", lambda *arguments: breed(*arguments) / 0)
        sqlite_desk.ask()
    assert ids(sqlite_desk.ask()) == list(range(1, 9))
    assert sqlite_desk.status().generation == 1


@pytest.mark.parametrize(
    "limits", [{"IDLE_SECONDS": 0}, {"MOST_BYTES": 0, "_BUSY_SECONDS": 0}], ids=["idle", "large"]
)
def test_sessions_leave_memory_and_come_back(sqlite_desk, monkeypatch, limits):
    sqlite_desk.create()
    sqlite_desk.ask(2)
    with refused("not_found"):
        sqlite_desk.ask(1, session="other")
    assert sqlite_desk.service.sessions_in_memory == 1
    monkeypatch.setattr(service, "_TRIM_SECONDS", 0)
    for name, value in limits.items():
        monkeypatch.setattr(cache, name, value)
    eventually(lambda: sqlite_desk.service.sessions_in_memory == 0)
    assert ids(sqlite_desk.ask(1)) == [3]


def test_a_closed_service_is_unavailable(desk):
    desk.service.store.check()
    desk.service.close()
    with refused("unavailable"):
        desk.create()
    with pytest.raises(StoreError, match="closed"):
        desk.service.store.check()


@not_on_windows("Windows needs a privilege for links, and has no ? in names")
def test_one_process_writes_a_file_under_any_of_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "_LOCK_PATIENCE_SECONDS", 0)
    path, link = tmp_path / "new folder" / "a?b#ü%41.db", tmp_path / "link"
    link.symlink_to(path)
    with Desk(path), pytest.raises(StoreInUseError, match="in use by another"):
        open_store(link)
    assert path.exists()
    open_store(link).close()


def test_what_is_not_a_store_is_refused_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database\n" * 20)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE sessions (x)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    causes = {
        tmp_path / "notes.txt": "not a database",
        tmp_path / "other.db": "not a deserver database",
        tmp_path / "notes.txt" / "store.db": "cannot open",
        tmp_path: "is a folder",
        "mysql://me:secret@127.0.0.1/db": r"not mysql://\.+$",
        "jdbc:postgresql://127.0.0.1/db?password=secret": r"not jdbc:postgresql://\.+$",
        "user=me password=secret": r"not password=\.+$",
    }
    for location, cause in causes.items():
        with pytest.raises(StoreError, match=cause):
            open_store(location)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_reader_makes_no_file_and_so_can_read_an_archive(tmp_path):
    with Desk(tmp_path / "store.db") as desk:
        desk.create()
        desk.work(5)
    before = set(tmp_path.iterdir())
    with Desk(tmp_path / "store.db", read_only=True) as reader:
        assert len(reader.history()) == 5
        assert set(tmp_path.iterdir()) == before


def test_a_file_that_was_cut_short_is_reported(tmp_path):
    with Desk(tmp_path / "whole.db") as desk:
        desk.create()
        desk.work(100)
    cut = shutil.copy(tmp_path / "whole.db", tmp_path / "cut.db")
    cut.write_bytes(cut.read_bytes()[:20_000])
    with pytest.raises(StoreError, match="malformed"):
        open_store(cut)


def test_postgres_without_psycopg_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "deserver.server.stores.postgres", raising=False)
    with pytest.raises(StoreError, match=r'pip install ".\[postgres\]"'):
        open_store("postgresql:///unused")
