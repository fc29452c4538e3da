"""Long polls and turns, on the dispatcher that both fronts share."""

import asyncio
import json
import threading
from collections import Counter
from contextlib import closing

import pytest

from deserver.server.service import Service
from deserver.server.stores import open_store
from deserver.server.transports.dispatcher import Dispatcher
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import ServiceError
from deserver.v1.methods import METHODS
from deserver.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support import wire


class WatchedService(Service):
    """Counts calls, and holds up those on the session "slow" until it may `proceed`."""

    def __init__(self, store):
        super().__init__(store)
        self.calls, self.proceed = Counter(), threading.Event()

    def call(self, method, request):
        self.calls[method] += 1
        if getattr(request, "session", "") == "slow":
            self.proceed.wait(200)
        return super().call(method, request)


class Bench:
    """A dispatcher with one session, "s", whose whole first generation is out."""

    def __init__(self, dispatcher):
        self.dispatcher, self.service = dispatcher, dispatcher.service

    def call(self, method, session="s", **fields):
        request = METHODS[method].request(session=session, **fields)
        return asyncio.create_task(self.dispatcher.call(method, request))

    async def waiters(self, count, wait_seconds=300):
        asks = [self.call("Ask", count=1, wait_seconds=wait_seconds) for _ in range(count)]
        await self.until_waiting(self.dispatcher.waiting + count)
        return asks

    async def until_waiting(self, count):
        await asyncio.to_thread(wire.eventually, lambda: self.dispatcher.waiting == count)

    async def tell_all(self):
        await self.call("Tell", results=[{"id": id_, "value": id_} for id_ in range(1, 11)])


@pytest.fixture
def run(tmp_path, spec):
    async def main(service, scenario, max_waiting):
        dispatcher = Dispatcher(service, max_waiting)
        bench = Bench(dispatcher)
        for name in ("s", "slow"):
            await dispatcher.call("CreateSession", pb.CreateSessionRequest(name=name, spec=spec))
        await bench.call("Ask")
        try:
            await asyncio.wait_for(scenario(bench), 200)
        finally:
            service.proceed.set()
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            await dispatcher.close()

    with WatchedService(open_store(tmp_path / "store.db")) as service:
        yield lambda scenario, max_waiting=1000: asyncio.run(main(service, scenario, max_waiting))


async def ids_of(asks):
    return [each.id for reply in await asyncio.gather(*asks) for each in reply.candidates]


def test_a_thousand_wait_without_threads_and_the_oldest_are_woken_alone(run):
    async def scenario(bench):
        threads = threading.active_count()
        asks = await bench.waiters(1000)
        assert threading.active_count() < threads + 70
        bench.service.calls.clear()
        await bench.tell_all()
        assert await ids_of(asks[:10]) == list(range(11, 21))
        await bench.until_waiting(990)
        assert bench.service.calls["Ask"] <= 12

    run(scenario)


def test_a_change_during_an_empty_ask_is_not_lost_to_the_ask_behind_it(run):
    async def scenario(bench):
        call = bench.service.call

        def then_release(method, request):
            bench.service.call = call
            reply = call(method, request)
            call("Release", pb.ReleaseRequest(session="s", ids=[4, 5]))  # as another replica may
            return reply

        bench.service.call = then_release
        asks = [bench.call("Ask", count=1, wait_seconds=300) for _ in range(2)]
        assert sorted(await ids_of(asks)) == [4, 5]

    run(scenario)


def test_an_expired_lease_wakes_a_waiter(run):
    async def scenario(bench):
        await bench.call("Release", ids=[4])
        await bench.call("Ask", lease_seconds=0.2)
        assert await ids_of([bench.call("Ask", wait_seconds=300)]) == [4]

    run(scenario)


def test_a_waiter_that_hangs_up_passes_its_turn_on(run):
    async def scenario(bench):
        first, second = await bench.waiters(2)
        first.cancel()
        await bench.call("Release", ids=[4])
        assert await ids_of([second]) == [4]

    run(scenario)


def test_resuming_wakes_and_a_timeout_reports_the_state(run):
    async def scenario(bench):
        [patient] = await bench.waiters(1)
        await bench.call("UpdateSession", paused=True)
        await bench.tell_all()
        assert (await bench.call("Ask", wait_seconds=0.05)).state == pb.STATE_PAUSED
        await bench.call("UpdateSession", paused=False)
        assert await ids_of([patient]) == [11]

    run(scenario)


def test_the_end_wakes_all(run):
    async def scenario(bench):
        asks = await bench.waiters(30)
        await bench.call("UpdateSession", max_evaluations=10)
        await bench.tell_all()
        assert {each.state for each in await asyncio.gather(*asks)} == {pb.STATE_FINISHED}

    run(scenario)


def test_a_deletion_wakes_all(run):
    async def scenario(bench):
        asks = await bench.waiters(30)
        await bench.call("DeleteSession")
        errors = await asyncio.gather(*asks, return_exceptions=True)
        assert {each.code for each in errors} == {"not_found"}

    run(scenario)


def test_past_the_limit_only_asks_that_would_wait_are_refused(run):
    async def scenario(bench):
        await bench.waiters(3)
        with pytest.raises(ServiceError, match="--max-waiting"):
            await bench.call("Ask", wait_seconds=300)
        assert not (await bench.call("Ask", count=0, wait_seconds=300)).candidates
        bench.service.proceed.set()
        assert (await bench.call("Ask", "slow", wait_seconds=300)).candidates

    run(scenario, max_waiting=3)


def test_a_slow_session_holds_up_no_other(run):
    async def scenario(bench):
        for _ in range(100):  # callers that give up and try again must not pile up either
            abandoned = bench.call("Ask", "slow", count=0)
            await asyncio.sleep(0)
            abandoned.cancel()
            await asyncio.sleep(0)
        stuck = [bench.call("Ask", "slow", count=1) for _ in range(200)]
        await bench.tell_all()
        assert await ids_of([bench.call("Ask", count=1)]) == [11]
        assert (await bench.call("GetSession")).session.evaluations == 10
        bench.service.proceed.set()
        assert await ids_of(stuck) == list(range(1, 11))

    run(scenario)


def test_each_front_notices_a_worker_that_hangs_up(server, session):
    wire.post(server, "Ask", {"session": session})
    asked = {"session": session, "wait_seconds": 300}
    with wire.channel(server) as channel, closing(wire.http_connection(server)) as connection:
        call = OptimizerServiceStub(channel).Ask.future(pb.AskRequest(**asked))
        connection.request("POST", METHODS["Ask"].path, json.dumps(asked), wire.JSON)
        wire.await_waiting_asks(server, 2)
        call.cancel()
    wire.await_waiting_asks(server, 0)
