"""A server whose store is full, frozen or no longer the primary."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from deserver.server.stores import postgres as postgres_store
from tests.server.desk import Desk, refused
from tests.support.postgres import execute, full_database
from tests.support.server import ServerProcess
from tests.support.tools import not_on_windows
from tests.support.wire import eventually, post, request

SPEC = {"variables": [{"real": {"low": 0, "high": 1}}], "algorithm": "de", "max_evaluations": 99}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults are made as on Linux")


def health(server):
    return request(server, "GET", "/healthz").status


def ask(server, **fields):
    return post(server, "Ask", {"session": "s", "count": 1, **fields})


@not_on_windows("Windows has no limit on the size of a process's files")
def test_a_full_disk_fails_health_and_stops_the_leases_clock(location, tmp_path):
    with ServerProcess(tmp_path, store=location) as server:
        post(server, "CreateSession", {"name": "s", "spec": SPEC})
        renewal = {"session": "s", "leases": [ask(server, lease_seconds=3).json["lease"]]}
        with server.full_disk() if location.endswith(".db") else full_database(location):
            for _ in range(8):
                assert post(server, "Renew", renewal).status == 503
                assert health(server) == 503
                time.sleep(0.5)
        assert ask(server).json["candidates"][0]["id"] == 2
        eventually(lambda: health(server) == 200)


def test_health_and_sigterm_answer_while_postgres_is_frozen(postgres, postgres_url, tmp_path):
    with ServerProcess(tmp_path, store=postgres_url) as server, ThreadPoolExecutor() as pool:
        post(server, "CreateSession", {"name": "s", "spec": SPEC})
        with postgres.frozen():
            pool.submit(ask, server)
            assert "does not answer" in request(server, "GET", "/healthz").json["message"]
            assert server.stop() == 0


def test_calls_into_a_frozen_postgres_end(postgres, postgres_url, monkeypatch):
    with Desk(postgres_url) as desk:
        desk.create()
        with monkeypatch.context() as patch:
            patch.setattr(postgres_store, "_FROZEN_SECONDS", 0.5)
            with postgres.frozen(), refused("unavailable"):
                desk.ask(1)
        assert desk.ask(1).candidates


def test_postgres_grows_by_the_results_and_not_by_old_snapshots(postgres_url):
    def size():
        sql = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"
        return execute(postgres_url, sql)[0][0]

    def work(count):
        for _ in range(count // 10):
            for budget in (10_000, 10_001) * 5:  # a snapshot for each result
                desk.work(1)
                desk.call("UpdateSession", max_evaluations=budget)
            desk.service.store._beaten_at = 0  # as if the results came more slowly
            desk.service.store.keep_time()

    with Desk(postgres_url) as desk:
        desk.create([(0, 1)] * 10, options={"population": 50}, max_evaluations=10_001)
        work(50)
        before = size()
        work(150)
        assert (size() - before) / 150 < 2_000
