"""A real `deserver serve` process."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil


class ServerProcess:
    """A server on free ports, with its store and log in `directory`. Use it in `with`.

    `start` after `kill` or `stop` brings it back on the same ports.
    """

    def __init__(self, directory, *extra_args, store=None, env=None):
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.store = str(store or self.directory / "deserver.db")
        self.address = "127.0.0.1:0"
        self.http_url = "http://127.0.0.1:0"
        self._extra_args = [str(each) for each in extra_args]
        self._env = environment(**(env or {}))
        self._log = self.directory / f"server-{id(self):x}.log"
        self._process = None
        self._reservations = []

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        """Returns once the server answers."""
        http = urlsplit(self.http_url).netloc or "off"
        arguments = ["--grpc", self.address, "--http", http, "--store", self.store]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "deserver", "serve", *arguments, *self._extra_args],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                env=self._env,
                text=True,
            )
        try:
            lines = [self._process.stdout.readline().split() for _ in range(2)]
            if not all(lines):
                raise RuntimeError(f"the server ended with {self._process.wait()}:\n{self.log()}")
        except BaseException:
            self.kill()
            raise
        (_, self.address), (_, self.http_url) = lines
        return self

    def kill(self):
        """As `kill -9`."""
        self._process.kill()
        self._wait()

    def stop(self):
        """Sends SIGTERM, and returns the exit code."""
        self._process.terminate()
        try:
            return self._wait()
        finally:
            self._process.kill()

    @contextmanager
    def full_disk(self):
        """The kernel refuses its writes to any file beyond the first page. For Linux."""
        process, limit = psutil.Process(self.pid), psutil.RLIMIT_FSIZE
        usual = process.rlimit(limit)
        process.rlimit(limit, (4096, usual[1]))
        try:
            yield
        finally:
            process.rlimit(limit, usual)

    def log(self):
        """Everything that it has logged, in all its lives."""
        return self._log.read_text(errors="replace")

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.kill()
        for reservation in self._reservations:
            reservation.close()

    def _wait(self):
        code = self._process.wait(60)
        self._process.stdout.close()
        if not self._reservations and sys.platform == "linux":
            ports = {urlsplit(url).port for url in (f"//{self.address}", self.http_url)}
            self._reservations = [_reserve(port) for port in ports if port]
        return code


def environment(**variables):
    """This process's environment, without the user's own deserver settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DESERVER_")}
    return kept | {name: str(value) for name, value in variables.items()}


def _reserve(port):
    """Bound but not listening: the server can have the port again, and port 0 never gives it."""
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    with suppress(OSError):
        reservation.bind(("127.0.0.1", port))
    return reservation
