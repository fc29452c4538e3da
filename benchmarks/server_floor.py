"""The floor of `server_throughput`: grpcio and SQLite that only move and commit the same data.

It has no algorithm, no leases and no checks. As a program it serves the file that it is given,
and prints its port.
"""

import sqlite3
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import grpc
import numpy as np

from deserver.common.arrays import Floats
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1 import optimizer_pb2_grpc as rpc

DIMENSION = 30


class Floor(rpc.OptimizerServiceServicer):
    """Commits each Ask's points and each Tell's values, as durably as the real server."""

    def __init__(self, path: str) -> None:
        self._ids = count(1)
        self._points = np.random.default_rng(1).uniform(-100, 100, (1000, DIMENSION))
        self._database = sqlite3.connect(path, check_same_thread=False)
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            "CREATE TABLE candidates (id INTEGER PRIMARY KEY, x BLOB);"
            "CREATE TABLE results (id INTEGER PRIMARY KEY, value REAL);"
        )

    def Ask(self, request: pb.AskRequest, context: object) -> pb.AskResponse:
        reply, rows = pb.AskResponse(), []
        for x, id_ in zip(self._points[: request.count], self._ids, strict=False):
            reply.candidates.add(id=id_, x=x.tolist())
            rows.append((id_, x.tobytes()))
        with self._database:
            self._database.executemany("INSERT INTO candidates VALUES (?, ?)", rows)
        return reply

    def Tell(self, request: pb.TellRequest, context: object) -> pb.TellResponse:
        rows = [(each.id, each.value) for each in request.results]
        with self._database:
            self._database.executemany("INSERT INTO results VALUES (?, ?)", rows)
        return pb.TellResponse()


def bare_step(
    channel: grpc.Channel, session: str, function: Callable[[Floats], Floats]
) -> Callable[[int], None]:
    """One ask and tell of some number of candidates, through the generated stub alone."""
    stub = rpc.OptimizerServiceStub(channel)  # type: ignore[no-untyped-call]

    def step(size: int) -> None:
        candidates = stub.Ask(pb.AskRequest(session=session, count=size)).candidates
        values = function(np.array([each.x[:] for each in candidates])).tolist()
        request = pb.TellRequest(session=session)
        for candidate, value in zip(candidates, values, strict=True):
            request.results.add(id=candidate.id, value=value)
        stub.Tell(request)

    return step


def main() -> None:
    server = grpc.server(ThreadPoolExecutor(1))
    rpc.add_OptimizerServiceServicer_to_server(Floor(sys.argv[1]), server)  # type: ignore[no-untyped-call]
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    print(port, flush=True)
    sys.stdin.read()  # ends with whoever started it
    server.stop(0)


if __name__ == "__main__":
    main()
