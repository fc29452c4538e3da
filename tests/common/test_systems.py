"""What is done for Windows, as far as any system can check it. See also cli/test_windows.py."""

import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from deserver import InputError
from deserver.common import systems
from deserver.server.embedded import open_local
from deserver.server.transports.access import cannot_listen
from deserver.v1.address import Address


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(systems, "WINDOWS", True)


def test_a_shares_server_is_no_host_in_a_sqlite_uri(tmp_path):
    uri = systems.sqlite_uri
    assert uri(PureWindowsPath(r"\\nas\my work\a.db")) == "file:////nas/my%20work/a.db"
    assert uri(PureWindowsPath(r"C:\a#1.db")) == "file:///C:/a%231.db"
    with closing(sqlite3.connect(uri(tmp_path / "é %41#.db"), uri=True)) as connection:
        connection.execute("CREATE TABLE t (a)")
    assert [path.name for path in tmp_path.iterdir()] == ["é %41#.db"]


def test_a_batch_file_is_not_run_on_a_share(windows):
    share = PureWindowsPath(r"\\nas\work\p.runs")
    assert systems.command_line(["solver.exe", "5%"], share) == ["solver.exe", "5%"]
    with pytest.raises(InputError, match="give the share a drive letter"):
        systems.command_line(["RUN.CMD"], share)


@pytest.mark.parametrize("name", ["nul", "out/AUX.dat", r"C:\com1.db", "ab:c", "in?.txt"])
def test_devices_and_streams_are_no_files(windows, name):
    for usual in ("null", "auxiliary.dat", r"C:\a\b.db", r"\\nas\work\a.db", r"\\?\C:\a.db"):
        systems.check_file_name(usual)
    with pytest.raises(InputError, match="cannot name a file"):
        systems.check_file_name(name)


def test_a_reserved_port_is_explained():
    error = PermissionError(13, "An attempt was made to access a socket in a way forbidden")
    error.winerror = 10013
    message = str(cannot_listen(Address("127.0.0.1", 50051), error))
    assert "Hyper-V" in message
    assert "--grpc" in message


@pytest.mark.timeout(30)
def test_a_call_ends_though_every_wake_up_of_the_loop_is_lost(windows, tmp_path):
    with open_local(tmp_path / "store.db") as client:
        client._embedded._loop._write_to_self = lambda: None
        assert client.sessions() == []
