"""One scenario for every client, and all clients in one session."""

import math
import re
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import deserver
from tests.languages.builds import BUILDERS
from tests.languages.driver import failed, thrown, value
from tests.support.server import ServerProcess

DESIGN = {
    "space": {
        "width": deserver.Real(-5, 5),
        "gain": deserver.Real(1e-3, 1e3, log=True),
        "turns": deserver.Integer(1, 40),
        "cells": deserver.Integer(1, 1000, log=True),
        "core": deserver.Choice(["air", "ferrite", "iron"]),
    },
    "constraints": ["mass"],
    "algorithm": "de",
    "options": {"population": 6},
    "max_evaluations": 30,
    "seed": 4_000_000_000,
    "schedule": "generational",
}
TOLD_AS_FAILED, THROWN, SERVER_KILLED = 2, 9, 15


def simulate(x):
    width, gain, turns, cells, core = x
    return (width - 1) ** 2 + abs(math.log(gain)) + 1 / cells + core, turns - 25


def in_python():
    optimizer = deserver.Optimizer(**DESIGN)
    while not optimizer.done:
        for candidate in optimizer.ask():
            if candidate.id in (TOLD_AS_FAILED, THROWN):
                optimizer.tell(candidate, None)
            else:
                cost, mass = simulate(candidate.x)
                optimizer.tell(candidate, cost, [mass])
    return optimizer


def summary(history):
    return sorted((each.id, each.x.tolist(), each.failure or each.value) for each in history)


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    with ServerProcess(tmp_path_factory.mktemp("restarted")) as process:
        yield process


def test_client_finds_what_python_finds_through_failures_and_a_restart(driver, own_server, name):
    driver.connect(driver.address_of(own_server))
    driver.design(name)
    for candidate in reversed(driver.ask(4)):
        is_failure = candidate.id == TOLD_AS_FAILED
        driver.tell(
            candidate.id, failed(b"no mesh") if is_failure else value(*simulate(candidate.x))
        )
    assert not driver.done()

    ids = iter(range(5, 31))
    restart = threading.Thread(target=own_server.start)

    def objective(x):
        id = next(ids)
        if id == SERVER_KILLED:
            own_server.kill()
            restart.start()
        return thrown(b"diverged") if id == THROWN else value(*simulate(x))

    best = driver.run(objective)
    restart.join()

    expected = in_python()
    assert best == (expected.best.id, expected.best.x.tolist())
    assert driver.done()
    with deserver.connect(own_server.address) as client:
        history = client.create_session(name, **DESIGN).history()
    failures = {each.id: each.failure for each in history if each.failure}
    assert failures.keys() == {TOLD_AS_FAILED, THROWN}
    assert failures[TOLD_AS_FAILED] == "no mesh"
    assert failures[THROWN].endswith("diverged")
    assert [row for row in summary(history) if row[0] not in failures] == [
        row for row in summary(expected.history()) if row[0] not in failures
    ]


def test_all_languages_finish_one_session_together(start_driver, create):
    drivers = [start_driver(language) for language in BUILDERS]
    session = create(max_evaluations=101)
    everyone_holds_one = threading.Barrier(len(drivers) + 1, timeout=120)
    calls = Counter()

    def evaluate(language, x):
        calls[language] += 1
        if calls[language] <= 3:
            everyone_holds_one.wait()
        return x[0] ** 2 + x[1] ** 2

    def work(driver):
        driver.join(session.name)
        return driver.run(lambda x: value(evaluate(driver.language, x)))

    with ThreadPoolExecutor(len(drivers)) as pool:
        bests = pool.map(work, drivers)
        while not session.done:
            for candidate in session.ask(1):
                session.tell(candidate, evaluate("python", candidate.x))

    history = session.history()
    assert sorted(each.id for each in history) == list(range(1, 102))
    # Unless it is given a name, a worker has its language's, its host's and its process's.
    assert Counter(re.sub(r"@.+:\d+$", "", each.worker) for each in history) == calls
    assert {each.worker for each in history}.isdisjoint(BUILDERS)
    assert calls.keys() == {"python", *BUILDERS}
    assert session.evaluations == calls.total() == 101
    assert all(each.value == each.x[0] ** 2 + each.x[1] ** 2 for each in history)
    assert {best.id for best in bests} == {session.best.id}
