import gc

import pytest

import deserver
from deserver.client import ServiceError
from deserver.server.embedded import open_local
from tests.support.wire import await_waiting_asks, eventually, metric


@pytest.fixture
def local(tmp_path):
    with open_local(tmp_path / "store.db", http="127.0.0.1:0") as client:
        yield client


def test_a_held_candidate_outlives_its_lease(create, local):
    session = create(through=local, lease_seconds=3, schedule="generational")
    session.ask()
    eventually(lambda: metric(local, "deserver_calls_total", method="Renew") >= 4)
    assert not session.ask(wait_seconds=0)


def test_a_released_candidate_is_renewed_for_the_thread_that_gets_it(create, local, threads):
    session = create(through=local, lease_seconds=0.3, schedule="generational")
    first = session.ask(lease_seconds=0)[0]
    waiting = threads.submit(session.ask, 1, wait_seconds=300)
    await_waiting_asks(local, 1)
    session.release(first)
    assert waiting.result(100).ids.tolist() == [first.id]
    eventually(lambda: metric(local, "deserver_calls_total", method="Renew") >= 2)


def test_a_result_from_elsewhere_settles_a_candidate(create, server, name):
    session = create(lease_seconds=0.3)
    first, second = session.ask(2)
    with deserver.connect(server.address) as other:
        other.session(name).tell(first, 1.0)
    eventually(lambda: session.is_settled(first))
    assert not session.is_settled(second)


def test_a_deletion_settles_every_candidate(create, client, name):
    session = create(lease_seconds=0.3)
    [candidate] = session.ask(1)
    client.delete_session(name)
    eventually(lambda: session.is_settled(candidate))


def test_closing_releases_all_but_leases_without_end(create, server, name):
    session = create()
    with deserver.connect(server.address) as other:
        timed = other.session(name).ask(2)
        by_hand = other.session(name).ask(3, lease_seconds=0)
    assert session.pending == list(by_hand)
    assert list(session.ask(2)) == list(timed)


def test_closing_ends_waiting_asks_and_leaves_them_nothing(create, tmp_path, name, threads):
    with open_local(tmp_path / "store.db", http="127.0.0.1:0") as local:
        session = create(through=local, schedule="generational")
        session.ask()
        asks = [threads.submit(session.ask, 1, wait_seconds=300) for _ in range(4)]
        await_waiting_asks(local, 4)
    assert [each.exception(100).code for each in asks] == ["canceled"] * 4
    with pytest.raises(ServiceError, match="closed"):
        session.status()
    local.close()
    with open_local(tmp_path / "store.db", read_only=True) as reader:
        assert reader.session(name).pending == []


def test_a_forgotten_client_stops_renewing(create, server, name):
    session = create(lease_seconds=0.3, schedule="generational")
    ids = deserver.connect(server.address).session(name).ask().ids.tolist()
    gc.collect()
    assert session.ask(wait_seconds=200).ids.tolist() == ids
