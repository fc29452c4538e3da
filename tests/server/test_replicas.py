"""Servers that share PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from deserver import Integer, Optimizer
from deserver.server.stores import StoreError, StoreUnavailableError, open_store
from deserver.v1.errors import ServiceError
from tests.server.desk import Desk, ids, refused, sphere
from tests.support.postgres import execute
from tests.support.wire import eventually


@pytest.fixture
def replicas(postgres_url):
    """Two, which start together on an empty database."""
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        yield [stack.enter_context(each) for each in pool.map(Desk, [postgres_url] * 2)]


@pytest.mark.parametrize("space", [[(-5, 5)] * 3, [Integer(0, 5)] * 3], ids=["real", "discrete"])
def test_racing_replicas_run_one_search(replicas, space):
    settings = {"max_evaluations": 120, "schedule": "generational", "algorithm": "jade", "seed": 1}
    local = Optimizer(space, options={"population": 8}, **settings)
    while not local.done:
        batch = local.ask()
        local.tell(batch, [sphere(x) for x in batch.x])

    def work(desk):
        uid = desk.create(space, **settings).uid
        eventually(lambda: desk.work(120, batch=3) or desk.status().ending)
        return uid

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(work, replicas * 2))) == 1
    history = sorted((each.id, list(each.x)) for each in replicas[0].history())
    assert history == [(each.id, each.x.tolist()) for each in local.history()]


def test_waiters_hear_of_another_replicas_work(replicas):
    one, other = replicas
    heard = []
    other.service.subscribe(heard.append)
    one.create(schedule="generational")
    generation = one.ask()
    for change in (lambda: one.evaluate(generation.candidates), lambda: one.call("DeleteSession")):
        assert not other.ask(1).candidates
        heard.clear()
        change()
        eventually(lambda: heard)
        if other.listing("ListSessions", "sessions"):
            assert ids(other.ask()) == list(range(9, 17))


def test_a_replica_notices_that_a_name_was_used_again(replicas):
    one, other = replicas
    one.create()
    one.ask(3)
    other.call("DeleteSession")
    uid = other.create(seed=2).uid
    other.ask(1)
    reply = one.ask(1)
    assert (reply.session_uid, ids(reply)) == (uid, [2])


def test_a_crash_of_the_database_is_retryable_and_loses_nothing(replicas, postgres):
    one, other = replicas
    one.create()
    one.work(3)
    held = other.ask(2)
    postgres.crash()
    try:
        with pytest.raises(StoreUnavailableError):
            one.service.store.check()
        for call in (one.status, lambda: one.evaluate(held.candidates)):
            with refused("unavailable"):
                call()
    finally:
        postgres.start()
    assert not one.evaluate(held.candidates).ignored
    try:
        other.status()
    except ServiceError as error:  # it may not have noticed yet that its connections are dead
        assert error.code == "unavailable"
    assert other.status().evaluations == 5


def test_a_user_who_owns_only_the_schema_can_set_it_up(postgres_url, postgres):
    execute(
        postgres_url,
        "CREATE USER plain PASSWORD 'p@/w'; CREATE SCHEMA deserver AUTHORIZATION plain",
    )
    with Desk(postgres_url.replace(f"deserver:{postgres.password}", "plain:p%40%2Fw")) as desk:
        desk.create()
        assert (
            desk.service.store.description
            == f"postgresql://plain@127.0.0.1:{postgres.port}/postgres"
        )


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://deserver:hush@{}/postgres",
        "postgresql://deserver@{}/postgres?password=hush",
        "postgresql://deserver:hush%zz@{}/postgres",
        "postgresql://deserver:a@hush@{}/postgres",
        "postgresql://deserver:a/hush@{}/postgres",
        "postgres://deserver:hush@{}/postgres?no_such_setting=1",
    ],
)
def test_no_error_shows_a_password(postgres, url):
    with pytest.raises(StoreError, match=r"authentication failed|URL is not valid") as caught:
        open_store(url.format(f"127.0.0.1:{postgres.port}"))
    assert "hush" not in f"{caught.value} {caught.value.__cause__}"
