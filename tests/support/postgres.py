"""A real PostgreSQL server of a test's own."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support.tools import unavailable
from tests.support.wire import eventually


class PostgresProcess:
    """A new cluster on a free loopback port. Use it in `with`; it leaves nothing behind.

    `start` after `crash` or `stop` brings it back with the same port and data. With a `primary`,
    it is that one's standby.
    """

    def __init__(self, primary=None):
        self.programs = _programs()
        self.password = primary.password if primary else secrets.token_hex(8)
        self._primary = primary
        # PostgreSQL refuses to run as root, and cannot enter root's tmp_path.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._process = None

    def __enter__(self):
        self._directory = Path(tempfile.mkdtemp(prefix="deserver-postgres-"))
        # Bound but not listening: the server can have the port, and port 0 never gives it.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port = self._reservation.getsockname()[1]
        try:
            self._create_cluster()
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *exception):
        if self._process:
            self.crash()
        self._reservation.close()
        shutil.rmtree(self._directory)

    def url(self, database="postgres"):
        return f"postgresql://deserver:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        name = f"test_{secrets.token_hex(4)}"
        execute(self.url(), f"CREATE DATABASE {name}")
        return self.url(name)

    def start(self):
        """Returns once the server takes connections."""
        import psycopg

        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", f"port={self.port}"]
        self._process = self._run("postgres", *[f"--{each}" for each in settings])
        deadline = time.monotonic() + 120
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                execute(self.url(), "SELECT 1")
            except psycopg.OperationalError:
                time.sleep(0.05)
            else:
                return self
        raise RuntimeError(f"PostgreSQL did not start:\n{self.log()}")

    def stop(self):
        """A clean stop that cuts off its clients."""
        self._end(signal.SIGINT)

    def crash(self):
        """Ends every process at once, with no checkpoint: the next start recovers from the log."""
        self._end(signal.SIGQUIT)

    def fall_behind(self):
        """Stops a standby's copying, once it has all that the primary has now."""
        ((position,),) = execute(self._primary.url(), "SELECT pg_current_wal_flush_lsn()")
        self._await(f"SELECT pg_last_wal_replay_lsn() >= '{position}'")
        execute(self.url(), "ALTER SYSTEM SET primary_conninfo = ''")
        execute(self.url(), "SELECT pg_reload_conf()")
        self._await("SELECT count(*) = 0 FROM pg_stat_wal_receiver")

    def promote(self):
        """Makes a standby a primary."""
        execute(self.url(), "SELECT pg_promote()")

    @contextmanager
    def frozen(self):
        """SIGSTOP for each of its processes, until the block ends."""
        first = psutil.Process(self._process.pid)
        first.suspend()
        others = first.children()
        try:
            _signal_all(others, signal.SIGSTOP)
            yield
        finally:
            _signal_all([*others, first], signal.SIGCONT)

    def log(self):
        return (self._directory / "log").read_text(errors="replace")

    def _await(self, sql):
        eventually(lambda: execute(self.url(), sql)[0][0])

    def _create_cluster(self):
        password_file = self._directory / "password"
        password_file.write_text(self.password)
        if self._user:
            for path in (self._directory, password_file):
                shutil.chown(path, self._user)
        login = ["--username=deserver", "--auth=md5", f"--pwfile={password_file}"]
        command = ["initdb", "--encoding=UTF8", "--locale=C", *login]
        if self._primary:
            command = ["pg_basebackup", "-R", "--checkpoint=fast", "-d", self._primary.url()]
        if self._run(*command, "--no-sync").wait():
            raise RuntimeError(f"{command[0]} failed:\n{self.log()}")

    def _run(self, program, *arguments):
        with (self._directory / "log").open("ab") as log:
            return subprocess.Popen(
                [self.programs / program, "-D", self._directory / "data", *arguments],
                user=self._user,
                cwd=self._directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _end(self, number):
        self._process.send_signal(number)
        self._process.wait(120)


def execute(url, sql):
    """Runs statements outside any store, and returns the rows of the first."""
    import psycopg

    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.fetchall() if cursor.description else None


def url_of_any(processes, database="postgres"):
    """One URL for a primary and its standbys."""
    hosts = ",".join(f"127.0.0.1:{each.port}" for each in processes)
    return f"postgresql://deserver:{processes[0].password}@{hosts}/{database}"


@contextmanager
def full_database(url):
    """Each change of a session fails as on a full disk, at the last moment: in COMMIT."""
    execute(
        url,
        "CREATE FUNCTION deserver.fail() RETURNS trigger LANGUAGE plpgsql "
        "AS $$ BEGIN RAISE 'the disk is full' USING ERRCODE = 'disk_full'; END $$; "
        "CREATE CONSTRAINT TRIGGER fail AFTER UPDATE ON deserver.sessions INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION deserver.fail()",
    )
    yield
    execute(url, "DROP FUNCTION deserver.fail CASCADE")


def _signal_all(processes, number):
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.send_signal(number)


def _programs():
    """The folder of the server's programs, which Debian keeps off the path."""
    if os.name == "nt":
        pytest.skip("the tests start PostgreSQL on POSIX systems only")
    if not os.environ.get("CI"):
        pytest.importorskip("psycopg")
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres")), shutil.which("postgres")]
    for program in filter(None, found):
        return Path(program).resolve().parent
    return unavailable("PostgreSQL is not installed")
