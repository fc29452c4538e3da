"""A store that goes back in time, and a worker that the server sets aside."""

import math
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import deserver
from tests.languages.builds import BUILDERS
from tests.languages.driver import beside, failed, moved, value
from tests.support.server import ServerProcess
from tests.support.wire import eventually, metric


def back_up(server):
    backup = server.directory / "backup.db"
    with closing(sqlite3.connect(server.store)) as store:
        store.execute("VACUUM INTO ?", [str(backup)])
    return backup


def restore(server, backup):
    server.kill()
    with closing(sqlite3.connect(backup)) as store, store:
        store.execute("UPDATE sessions SET lineage = ''")  # so it cannot skip the ids in use
    server.store = str(backup)
    server.start()


def test_results_that_a_restored_store_does_not_expect_keep_their_points(start_driver, tmp_path):
    drivers = [start_driver(language) for language in BUILDERS]
    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as python:
        settings = {"max_evaluations": 200, "algorithm": "de", "constraints": ["mass"]}
        sessions = [python.create_session(it, [(-5, 5)], **settings) for it in BUILDERS]
        guesses = [each.add([[1.0]]) for each in sessions]
        backup = back_up(server)
        held = []
        for driver, session in zip(drivers, sessions, strict=True):
            session.add([[2.0]])
            driver.connect(driver.address_of(server))
            driver.join(session.name)
            held.append(driver.ask(5))
        restore(server, backup)

        for driver, session, guess, rows in zip(drivers, sessions, guesses, held, strict=True):
            assert session.ask(1).ids.tolist() == guess
            assert session.add([[3.0]]) == [rows[1].id]
            assert driver.ask() == []  # that id again, for another point
            driver.tell(rows[0].id, value(1.0, -1.0, note=b"kept"))
            driver.tell(rows[1].id, beside(2.0, "mass", -2.0))
            driver.tell(rows[2].id, moved(value(3.0, -3.0), [0.25]))
            driver.tell(rows[3].id, failed(b"no mesh"))
            history = session.history()
            assert [
                (it.x.tolist(), it.failure or (it.value, *it.constraints)) for it in history
            ] == [
                ([1.0], (1.0, -1.0)),
                ([2.0], (2.0, -2.0)),
                ([0.25], (3.0, -3.0)),
                (rows[3].x, "no mesh"),
            ]
            assert all(each.added for each in history)
            assert history[0].metadata == {"note": "kept"}


def test_a_stale_result_keeps_its_case(start_driver, tmp_path):
    drivers = [start_driver(language) for language in BUILDERS]
    settings = {"max_evaluations": 200, "algorithm": "de", "cases": ["hot", "cold"]}
    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as python:
        sessions = [python.create_session(it, {"h": (1, 5)}, **settings) for it in BUILDERS]
        backup = back_up(server)
        held = []
        for driver in drivers:
            driver.connect(driver.address_of(server))
            driver.join(driver.language)
            [row] = driver.ask()
            held.append((row, driver.params(row.id, "h")[1]))
        restore(server, backup)
        for driver, session, (row, case) in zip(drivers, sessions, held, strict=True):
            driver.tell(row.id, value(2.0))
            told = [(it.x.tolist(), it.case, it.value, it.added) for it in session.history()]
            assert told == [(row.x, case, 2.0, True)]


def test_a_worker_that_is_set_aside_says_why_and_waits(driver, server, create):
    session = create(max_evaluations=100, options={"population": 50})
    session.tell(session.ask(20), [1.0] * 20)
    driver.join(session.name)
    driver.tell_values({each.id: math.nan for each in driver.ask(12)})
    broken = session.history()[-1].worker
    session.tell(session.ask(1), [1.0])

    def asks():
        return metric(server, "deserver_calls_total", method="Ask")

    def said():
        return [each for each in driver.log().splitlines() if session.name in each]

    with ThreadPoolExecutor(1) as pool:
        before, trials = asks(), []
        running = pool.submit(driver.run, lambda x: trials.append(x) or value(math.nan))
        try:
            eventually(lambda: said() and trials)
            spent = asks() - before
        finally:
            session.update(max_evaluations=60)
            while not session.done:
                batch = session.ask(wait_seconds=0.1)
                session.tell(batch, [1.0] * len(batch))
        running.result()
    [line] = said()
    assert all(each in line for each in (broken, "set aside", "evaluations failed"))
    assert 0 < spent <= 2 * len(trials) + 2
