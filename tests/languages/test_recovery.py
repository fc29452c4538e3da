"""Lost replies, leases, interruptions and errors."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.languages.builds import BUILDERS
from tests.languages.driver import STOPPED, ClientError, last, thrown, value
from tests.languages.relay import Relay
from tests.support.wire import eventually


def test_a_lost_reply_leaks_nothing_and_counts_nothing_twice(driver, server, create):
    session = create()
    with Relay(driver.address_of(server)) as relay, ThreadPoolExecutor(1) as pool:

        def losing_the_reply(call, has_arrived):
            relay.mute()
            reply = pool.submit(call)
            eventually(has_arrived)
            assert not reply.done()
            relay.cut()
            return reply.result()

        driver.connect(relay.address)
        driver.join(session.name)
        candidates = losing_the_reply(lambda: driver.ask(2), lambda: session.pending)
        assert [each.id for each in candidates] == [each.id for each in session.pending] == [1, 2]
        losing_the_reply(lambda: driver.tell(1, value(7.0)), lambda: session.evaluations)
    assert [(each.id, each.value) for each in session.history()] == [(1, 7.0)]


def test_leases_outlast_a_slow_evaluation(start_driver, create):
    renewing = [start_driver(language) for language in BUILDERS if language != "matlab"]
    octave = start_driver("matlab")
    session = create(lease_seconds=4, max_evaluations=9)
    for driver in [*renewing, octave]:
        driver.join(session.name)
        driver.ask()
    octave.command("eval", "session.leaseSeconds = 6;")
    [unrenewed] = octave.ask()
    session.ask(2)

    # All are out, so only a lease that ends frees one. The others' would have ended sooner.
    assert session.ask(9, wait_seconds=120).ids.tolist() == [unrenewed.id]


@pytest.mark.parametrize("language", ["cpp", "go", "java", "c"])
def test_threads_share_a_session(driver, create):
    session = create(max_evaluations=60, schedule="generational")
    driver.join(session.name)
    assert driver.command("threads", 4) == ["60"]
    assert all(each.value == each.x[0] for each in session.history())
    assert session.evaluations == 60


def test_a_released_candidate_goes_out_next(driver, create):
    session = create()
    driver.join(session.name)
    _, second = driver.ask(2)
    driver.release(second.id)
    assert driver.ask() == [second]


def test_an_empty_ask_is_not_the_end(driver, create):
    session = create()
    session.update(paused=True)
    driver.join(session.name)
    assert driver.ask() == []
    assert not driver.done()


def test_an_interrupted_evaluation_is_given_back(driver, create):
    session = create()
    driver.join(session.name)
    with pytest.raises(EOFError if driver.language == "matlab" else ClientError):
        driver.run(lambda x: STOPPED)
    assert (session.evaluations, session.pending) == (0, [])
    assert session.ask(1).ids.tolist() == [1]


@pytest.mark.parametrize("language", ["go", "java"])
def test_an_evaluation_that_ends_as_the_run_is_stopped_is_told(driver, create):
    session = create()
    driver.join(session.name)
    with pytest.raises(ClientError, match=r"context canceled|interrupted"):
        driver.run(lambda x: last(5.0))
    assert [each.value for each in session.history()] == [5.0]
    assert session.pending == []


def test_a_broken_objective_does_not_spend_the_budget(driver, create):
    session = create(max_evaluations=100)
    driver.join(session.name)
    with pytest.raises(ClientError, match="no such solver"):
        driver.run(lambda x: thrown(b"no such solver"))
    assert (session.failures, session.pending) == (10, [])


def test_failures_after_one_success_do_not_stop_the_run(driver, create):
    session = create()
    driver.join(session.name)
    outcomes = iter([value(1.0)])
    assert driver.run(lambda x: next(outcomes, thrown(b"diverged"))).id == 1
    assert session.failures == 11


def test_a_refused_result_stops_the_run_and_frees_the_candidate(driver, create):
    session = create(constraints=2)
    driver.join(session.name)
    with pytest.raises(ClientError, match=r"invalid_argument: .*constraints"):
        driver.run(lambda x: value(1.0, -1.0))
    assert (session.evaluations, session.pending) == (0, [])


def test_errors_carry_the_servers_code_and_words(driver, create, name):
    with pytest.raises(ClientError, match=f"not_found: .*{name}"):
        driver.join(name)
    create()
    with pytest.raises(ClientError, match=r"already_exists: .*width"):
        driver.design(name)


def test_a_session_is_not_mistaken_for_a_later_one_of_its_name(driver, python, create, name):
    create()
    driver.join(name)
    [stale] = driver.ask()
    python.delete_session(name)
    successor = create()
    successor.ask(1)
    for call in (
        lambda: driver.tell(stale.id, value(1.0)),
        lambda: driver.release(stale.id),
        driver.ask,
    ):
        with pytest.raises(ClientError, match="failed_precondition"):
            call()
    assert (successor.evaluations, len(successor.pending)) == (0, 1)


def test_an_absent_server_is_named(driver, closed_port):
    scheme = "http://" if driver.is_http else ""
    driver.connect(scheme + closed_port, retry_seconds=0.2)
    with pytest.raises(ClientError, match=f"unavailable: .*no answer from .*{closed_port}"):
        driver.join("any")


def test_the_servers_other_port_is_named(driver, server):
    other = server.http_url.removeprefix("http://")
    if driver.is_http:
        other = f"http://{server.address}"
    driver.connect(other, retry_seconds=0.01)
    with pytest.raises(ClientError, match=f"unavailable: .*no answer from {other}"):
        driver.join("any")
