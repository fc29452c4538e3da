"""A SQLite file that is shared between machines, damaged, or looked at by other users."""

import os
import subprocess
import sys

import pytest

import deserver
from deserver.server.stores import StoreError, open_store, sqlite_file
from tests.server.desk import Desk, refused
from tests.support.problems import BOX, tell_sphere
from tests.support.server import ServerProcess, environment
from tests.support.tools import require
from tests.support.wire import eventually

PAGE = 4096
# A process with this library has another host name, and sees no lock of any other process.
ANOTHER_MACHINE = """
#define _GNU_SOURCE
#include <fcntl.h>
#include <string.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>
int fcntl64(int file, int command, ...) {
    va_list rest; va_start(rest, command); void *argument = va_arg(rest, void *); va_end(rest);
    if (command == F_GETLK) ((struct flock *)argument)->l_type = F_UNLCK;
    if (command == F_GETLK || command == F_SETLK || command == F_SETLKW) return 0;
    return syscall(SYS_fcntl, file, command, argument);
}
int fcntl(int, int, ...) __attribute__((alias("fcntl64")));
int flock(int file, int operation) { return 0; }
int gethostname(char *name, size_t size) { strncpy(name, "elsewhere", size); return 0; }
"""


@pytest.fixture
def store(tmp_path):
    with Desk(tmp_path / "store.db") as desk:
        desk.create(max_evaluations=400)
        desk.work(300, batch=50)
    return tmp_path / "store.db"


@pytest.mark.skipif(sys.platform != "linux", reason="it needs LD_PRELOAD")
def test_another_machine_can_read_and_harms_nothing(tmp_path):
    library = tmp_path / "elsewhere.so"
    compile_ = [require("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", library]
    subprocess.run(compile_, input=ANOTHER_MACHINE, text=True, check=True)

    def elsewhere(*arguments):
        command = [sys.executable, "-m", "deserver", *arguments, "--store", server.store]
        env = environment(LD_PRELOAD=library)
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=100)

    def contents():
        return {each: each.read_bytes() for each in tmp_path.glob("deserver.db-*")}

    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as client:
        session = client.create_session("s", BOX, max_evaluations=500, algorithm="de")
        tell_sphere(session, session.ask(20))
        before = contents()
        assert "20 of 500" in elsewhere("status").stdout
        assert (contents(), len(before)) == (before, 2)
        assert "in use by another deserver process on" in elsewhere("ask", "s").stderr
        tell_sphere(session, session.ask(32))
        server.kill()
    with Desk(server.store) as desk:
        assert len(desk.history()) == 52


@pytest.mark.parametrize("read_only", [False, True])
def test_any_zeroed_page_of_the_results_is_reported(store, read_only):
    whole = store.read_bytes()
    for start in range(0, len(whole), PAGE):
        if start == 0 or whole[start] in (2, 5, 10, 13):  # a page of a table or an index
            damaged = whole[:start] + bytes(PAGE) + whole[start + PAGE :]
            store.write_bytes(damaged)
            with pytest.raises(StoreError, match=r"is damaged.*deserver salvage"):
                open_store(store, read_only=read_only)
            assert store.read_bytes() == damaged


def test_a_large_file_is_checked_while_it_is_served(store, monkeypatch):
    monkeypatch.setattr(sqlite_file, "_SMALL_BYTES", 0)
    whole = store.read_bytes()
    start = next(at for at in range(len(whole) - PAGE, 0, -PAGE) if whole[at] == 13)
    store.write_bytes(whole[:start] + bytes(PAGE) + whole[start + PAGE :])
    with Desk(store) as desk:
        eventually(lambda: desk.service.store._damage)
        with pytest.raises(StoreError, match="is damaged"):
            desk.service.store.check()
        with refused("data_loss", "deserver salvage"):
            desk.ask(1)


@pytest.mark.parametrize("read_only", [False, True])
def test_a_file_cut_to_nothing_is_no_new_store(store, read_only):
    store.write_bytes(b"")
    log = store.with_name("store.db-wal")
    log.write_bytes(b"what is left")
    with pytest.raises(StoreError, match="is empty: it was cut short"):
        open_store(store, read_only=read_only)
    assert (store.read_bytes(), log.read_bytes()) == (b"", b"what is left")


@pytest.mark.skipif(os.name != "posix", reason="Windows has no modes")
@pytest.mark.parametrize("asked", [None, 0o640])
def test_a_store_is_its_owners_unless_its_file_says_otherwise(tmp_path, asked):
    if asked:
        (tmp_path / "store.db").touch(asked)
    with Desk(tmp_path / "store.db") as desk:
        desk.create()
        modes = {each.name: each.stat().st_mode & 0o777 for each in tmp_path.iterdir()}
    assert "store.db-wal" in modes
    assert set(modes.values()) == {asked or 0o600}
