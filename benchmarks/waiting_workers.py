"""A server that holds 1,000 sessions and 1,000 waiting workers, each on its own connection.

python -m benchmarks.waiting_workers

Half the workers use gRPC and half HTTP. They wait on one paused session, and then on one each.
"""

import asyncio
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import Any

import aiohttp
import grpc
import psutil
from google.protobuf import json_format

import deserver
from deserver.client import RemoteSession
from deserver.v1.methods import METHODS
from tests.support.server import ServerProcess

COUNT = 1000
SPACE = [(-100.0, 100.0)] * 30

Call = Callable[[str, dict[str, Any]], Awaitable[Any]]


def over_grpc(channel: grpc.aio.Channel) -> Call:
    async def call(name: str, fields: dict[str, Any]) -> Any:
        method = METHODS[name]
        send: Any = channel.unary_unary(method.path)
        reply = await send(method.request(**fields).SerializeToString())
        return json_format.MessageToDict(method.response.FromString(reply))

    return call


def over_http(http: aiohttp.ClientSession) -> Call:
    async def call(name: str, fields: dict[str, Any]) -> Any:
        async with http.post(METHODS[name].path, json=fields, raise_for_status=True) as response:
            return await response.json()

    return call


async def work(call: Call, session: str) -> None:
    """Waits for one candidate, and tells its result."""
    asked = await call("Ask", {"session": session, "count": 1, "wait_seconds": 300})
    [candidate] = asked["candidates"]
    result = {"id": candidate["id"], "value": sum(candidate["x"])}
    await call("Tell", {"session": session, "results": [result]})


async def until_all_wait(http: aiohttp.ClientSession, workers: asyncio.Future[Any]) -> None:
    while not workers.done():
        async with http.get("/metrics") as response:
            if f"deserver_waiting_asks {COUNT}.0" in await response.text():
                return
        await asyncio.sleep(0.2)
    raise RuntimeError(f"the workers did not wait: {workers.exception()}")


def step_cost(server: ServerProcess, session: RemoteSession) -> float:
    """The server's CPU milliseconds for one ask and tell."""

    def sample() -> float:
        before = cpu_seconds(server)
        for _ in range(200):
            batch = session.ask(1)
            session.tell(batch, batch.x.sum(axis=1))
        return (cpu_seconds(server) - before) * 1000 / 200

    return statistics.median(sample() for _ in range(3))


def cpu_seconds(server: ServerProcess) -> float:
    return float(sum(psutil.Process(server.pid).cpu_times()[:2]))


def pause(sessions: list[RemoteSession], paused: bool) -> None:
    for session in sessions:
        session.update(paused=paused)


async def hold(server: ServerProcess, sessions: list[RemoteSession], busy: RemoteSession) -> None:
    pause(sessions, True)
    told = sum(session.evaluations for session in sessions)
    alone = step_cost(server, busy)
    async with AsyncExitStack() as stack:
        connector = aiohttp.TCPConnector(limit=0)
        http = aiohttp.ClientSession(server.http_url, connector=connector)
        await stack.enter_async_context(http)
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        calls = [over_http(http)] * (COUNT // 2)
        while len(calls) < COUNT:
            channel = grpc.aio.insecure_channel(server.address, options)
            calls.append(over_grpc(await stack.enter_async_context(channel)))
        names = [sessions[number % len(sessions)].name for number in range(COUNT)]
        workers = asyncio.gather(*map(work, calls, names))
        await until_all_wait(http, workers)
        process = psutil.Process(server.pid)
        memory, threads = process.memory_info().rss, process.num_threads()
        before = cpu_seconds(server)
        await asyncio.sleep(5)
        idle = (cpu_seconds(server) - before) / 5
        beside = await asyncio.to_thread(step_cost, server, busy)
        started = time.perf_counter()
        await asyncio.to_thread(pause, sessions, False)
        await workers
        seconds = time.perf_counter() - started
    assert sum(session.evaluations for session in sessions) == told + COUNT
    print(
        f"{COUNT:,} workers waiting on {len(sessions):,} of {COUNT:,} sessions, with no errors:\n"
        f"  server: {memory / 1e6:.0f} MB, {threads} threads, {idle:.1%} of a core\n"
        f"  another worker's ask and tell: {beside:.2f} ms of server CPU, {alone:.2f} ms alone\n"
        f"  resumed, and every worker's result stored: {seconds:.1f} s"
    )


async def main() -> None:
    if sys.platform == "win32":
        sys.exit("this benchmark needs a POSIX system")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (4 * COUNT, most_files))
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(folder) as server,
        deserver.connect(server.address) as client,
    ):
        busy, *sessions = (
            client.create_session(f"s{number}", SPACE, max_evaluations=100_000, algorithm="jade")
            for number in range(COUNT + 1)
        )
        for session in sessions:  # so that each has a population in memory
            batch = session.ask()
            session.tell(batch, batch.x.sum(axis=1))
        await hold(server, sessions[:1], busy)
        await hold(server, sessions, busy)


if __name__ == "__main__":
    asyncio.run(main())
