"""Numbers and text arrive as they were sent."""

import math
import sys

import numpy as np
import pytest

from tests.languages.driver import failed, value

AWKWARD = [
    *(0.0, -0.0, 0.1, 1 / 3, 1e-20, 1e16, 1e22, 1e23, -1.0, 2.0**53 + 2, 2.0**63, -(2.0**64)),
    *(5e-324, 2.225073858507201e-308, sys.float_info.min, sys.float_info.max, -sys.float_info.max),
    *(math.nextafter(1, 0), math.nextafter(1, 2), 0.30000000000000004, 8.41e21),
]
ANY_BITS = np.frombuffer(np.random.default_rng(1).bytes(8 * 500), dtype=float)
DOUBLES = [*AWKWARD, *ANY_BITS[np.isfinite(ANY_BITS)], *np.random.default_rng(2).normal(size=500)]


def bits(numbers):
    return [float(each).hex() for each in numbers]


def test_bounds_and_points_keep_every_bit(driver, python, name):
    driver.fixed(name, DOUBLES[:100])
    [candidate] = driver.ask()
    [as_the_server_has_it] = python.session(name).pending
    assert bits(candidate.x) == bits(as_the_server_has_it.x) == bits(DOUBLES[:100])


def test_constraints_keep_every_bit(driver, create):
    constraints = [*DOUBLES, math.inf, -math.inf]
    session = create(constraints=len(constraints))
    driver.join(session.name)
    driver.tell(driver.ask()[0].id, value(0.1, *constraints))
    assert bits(session.history()[0].constraints) == bits(constraints)
    assert bits(driver.history(session.name)[0].x) == bits([0.1, *constraints])


def test_values_keep_every_bit(driver, create):
    values = DOUBLES[:100]
    session = create(max_evaluations=len(values))
    driver.join(session.name)
    ids = [each.id for each in driver.ask(len(values))]
    driver.tell_values(dict(zip(ids, values, strict=True)))
    assert bits(each.value for each in session.history()) == bits(values)
    assert bits(row.x[0] for row in driver.history(session.name)) == bits(values)
    assert driver.done()


def test_lists_of_one_stay_lists(driver, create):
    session = create([(1, 2)], constraints=1)
    driver.join(session.name)
    [candidate] = driver.ask()
    driver.tell(candidate.id, value(3.0, -4.0))
    [result] = session.history()
    assert (result.x.tolist(), result.value, [*result.constraints]) == (candidate.x, 3.0, [-4.0])


def test_values_that_are_not_finite_are_failures(driver, create):
    session = create()
    driver.join(session.name)
    ids = [each.id for each in driver.ask(3)]
    driver.tell_values(dict(zip(ids, [math.nan, math.inf, -math.inf], strict=True)))
    causes = [each.failure for each in session.history()]
    assert causes == ["the value is nan", "the value is inf", "the value is -inf"]


def told_as_failure_and_note(driver, session, failure, note):
    driver.join(session.name)
    first, second = driver.ask(2)
    driver.tell(first.id, failed(failure))
    driver.tell(second.id, value(1.0, note=note))
    history = session.history()
    return history[0].failure, history[1].metadata["note"]


def test_text_stays_text(driver, create):
    text = 'C:\\run 7\\new "µ€😀" \'%s\' $(id) `id` {"a": 1e5}\r\n\t\x1b[0m\x7f'
    assert told_as_failure_and_note(driver, create(), text.encode(), text.encode()) == (text, text)


@pytest.mark.parametrize("stray", [b"\xb0", b"\xc0\xaf\xed\xa0\x80\xf4\x90\x80\x80\xe2\x82"])
def test_text_in_another_encoding_does_not_lose_the_result(driver, create, stray):
    text = b"at 90" + stray + "C, 5 €".encode()
    for stored in told_as_failure_and_note(driver, create(), text, text):
        assert stored.startswith("at 90")
        assert stored.endswith("C, 5 €")


def test_a_long_failure_keeps_both_ends(driver, create):
    log = f"first {'€' * 100_000} last".encode()
    stored, _ = told_as_failure_and_note(driver, create(), log, b"short")
    assert stored.startswith("first €€")
    assert stored.endswith("€€ last")
    assert stored.count("[...]") == 1
