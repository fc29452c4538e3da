"""A store that goes back in time while workers hold candidates. They send only an id."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import deserver
from tests.server.desk import Desk, ids, sphere
from tests.support.postgres import PostgresProcess, url_of_any
from tests.support.problems import BOX
from tests.support.server import ServerProcess
from tests.support.tools import not_on_windows
from tests.support.wire import eventually, post, request


def check_nothing_is_misplaced(desk, held):
    fresh = desk.ask(30).candidates
    assert not set(ids(fresh)) & set(ids(held))
    assert desk.evaluate(held).ignored == ids(held)[2:]
    desk.evaluate(fresh)
    assert all(each.value == sphere(each.x) for each in desk.history())


def over_the_file(backup, store):
    store.write_bytes(backup.read_bytes())
    return store


def under_another_name(backup, store):
    return backup


def with_its_folder(backup, store):
    for each in backup.with_name("folder").iterdir():
        shutil.copy2(each, store.parent)
    return store


@pytest.mark.parametrize(
    "restore",
    [
        over_the_file,
        under_another_name,
        pytest.param(with_its_folder, marks=not_on_windows("Python sees no time of change there")),
    ],
)
def test_a_backup_does_not_use_ids_again(tmp_path, restore):
    store, backup = tmp_path / "live" / "store.db", tmp_path / "backup.db"
    with Desk(store, remote=True) as desk:
        desk.create()
        desk.work(10)
        held = list(desk.ask(2).candidates)
        with closing(sqlite3.connect(store)) as connection:
            connection.execute("VACUUM INTO ?", [str(backup)])
        desk.restart()
    shutil.copytree(store.parent, tmp_path / "folder")
    with Desk(store, remote=True) as desk:
        held += desk.ask(30).candidates
        assert ids(held) == list(range(11, 43))  # restarts alone skip nothing
    with Desk(restore(backup, store), remote=True) as desk:
        check_nothing_is_misplaced(desk, held)


def test_a_copy_goes_on_with_the_same_points(tmp_path):
    with Desk(tmp_path / "a.db", remote=True) as desk:
        desk.create(schedule="generational")
        desk.work(11)
    points = []
    for store in (shutil.copy(tmp_path / "a.db", tmp_path / "b.db"), tmp_path / "a.db"):
        with Desk(store, remote=True) as desk:
            desk.work(30)
            points.append([each.x for each in desk.history()])
    assert points[0] == points[1]


def test_a_failover_to_a_standby_that_lags(tmp_path):
    def ask(count):
        return post(server, "Ask", {"session": "s", "count": count}).json["candidates"]

    def tell(candidates):
        results = [{"id": each["id"], "value": sphere(each["x"])} for each in candidates]
        return post(server, "Tell", {"session": "s", "results": results}).json["ignored"]

    with (
        PostgresProcess() as primary,
        PostgresProcess(primary) as standby,
        ServerProcess(tmp_path, store=url_of_any([standby, primary])) as server,
        deserver.connect(server.address) as client,
    ):
        settings = {"algorithm": "de", "options": {"population": 5}, "max_evaluations": 99}
        session = client.create_session("s", BOX, **settings)
        tell(ask(7))
        standby.fall_behind()
        tell(ask(5))
        held, proven = ask(10), session.ask(3)
        primary.crash()
        assert request(server, "GET", "/healthz").status == 503
        standby.promote()
        eventually(lambda: request(server, "GET", "/healthz").status == 200)
        fresh = eventually(
            lambda: post(server, "Ask", {"session": "s", "count": 30}).json.get("candidates")
        )
        assert len(tell(held)) == 10
        session.tell(proven, [sphere(x) for x in proven.x])
        assert tell(fresh) == []
        assert [each.value == sphere(each.x) for each in session.history()] == [True] * 40
