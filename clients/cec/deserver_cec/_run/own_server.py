"""A server for one command, on a free loopback port and a temporary store.

This module also runs as a keeper process between the command and the server. The keeper waits
for its standard input to close, so the server and its store go even if the command is killed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deserver import DeserverError

_READY = "gRPC: "


@contextmanager
def own_server() -> Iterator[str]:
    """Gives the server's address."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("DESERVER_")}
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=environment,
        start_new_session=True,  # after Ctrl-C, the workers still have sessions to delete
    ) as keeper:
        assert keeper.stdout is not None
        line = keeper.stdout.readline()
        if not line.startswith(_READY):
            raise DeserverError("the server did not start. Use --local, or name a --server.")
        yield line.removeprefix(_READY).strip()


def _keep() -> None:
    with tempfile.TemporaryDirectory(prefix="deserver-cec-") as folder:
        command = [
            *(sys.executable, "-P", "-m", "deserver", "serve", "--log-level", "warning"),
            *("--grpc", "127.0.0.1:0", "--http", "off", "--store", str(Path(folder, "cec.db"))),
        ]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as server:
            os.close(sys.stdout.fileno())  # so that the command notices if the server fails
            sys.stdin.read()
            server.terminate()


if __name__ == "__main__":
    _keep()
