"""Outputs, limits, rules, trade-offs, fits and retractions: each client does as Python does."""

import math

import numpy as np
import pytest

import deserver
from deserver import Choice, Integer, Limit, Observations, Ordered, Real
from tests.languages.driver import ClientError, beside, moved, outputs, predictions, value

GENERATIONAL = {
    "options": {"population": 6},
    "max_evaluations": 18,
    "seed": 1,
    "schedule": "generational",
}
BEAM = GENERATIONAL | {
    "space": {
        "h1": Real(10, 60, step=0.5),
        "h2": Integer(10, 60, step=5),
        "bolt": Ordered([6, 8.5, 12]),
        "rib": Choice(["none", "steel"], when="h1 > 30"),
        "web": Real(2, 10, when="rib == 'steel'"),
    },
    "rules": ["h2 <= h1"],
    "objectives": {"mass": "min", "stiffness": "max"},
    "constraints": {
        "stress": Limit(max=250),
        "life": Limit(min=0),
        "frequency": Limit(min=5, max=20),
        "gap": Limit(equal=8, tolerance=3),
    },
    "algorithm": "gde3",
}
FIT = GENERATIONAL | {
    "space": {"slope": Real(0, 5)},
    "observations": {
        "flow": Observations([2, math.nan, 6], sigma=0.5),
        "level": Observations([1, 3], sigma=[1, 2]),
    },
    "algorithm": "de",
}
AS_BUILT = [40.2, 20, 8.5, 0, 2]


def simulate(x):
    h1, h2, bolt, rib, web = x
    return {
        "mass": h1 + h2 + rib * web,
        "stiffness": h1 * h2,
        "stress": 6000 / h1,
        "life": h2 - 12,
        "frequency": h1 / 3,
        "gap": bolt,
        "values": 1 / 3,  # only kept, and named like a field of the protocol
        "margin": -math.inf,
    }


def predict(x):
    return [x[0], math.nan, 3 * x[0], x[0] / 2, 1.5 * x[0]]


def summary(results):
    return [(each.id, each.x.tolist(), each.value, each.outputs, each.feasible) for each in results]


def test_a_trade_off_under_rules_and_limits_is_pythons(driver, python, name):
    expected = deserver.Optimizer(**BEAM)
    expected.tell(expected.ask(1)[0], simulate(AS_BUILT), x=AS_BUILT)
    while not expected.done:
        for candidate in expected.ask():
            expected.tell(candidate, simulate(candidate.x))

    driver.command("beam", name)
    driver.tell(driver.ask()[0].id, moved(outputs(simulate(AS_BUILT)), AS_BUILT))
    best = driver.run(lambda x: outputs(simulate(x)))

    session = python.create_session(name, **BEAM)
    assert summary(session.history()) == summary(expected.history())
    assert best.id == expected.best.id
    assert len(expected.front()) > 1
    for output in ("stiffness", "values", "margin"):
        assert driver.front(output) == [(it.id, [it.outputs[output]]) for it in expected.front()]


def test_a_fit_of_two_series_is_pythons(driver, python, name):
    expected = deserver.Optimizer(**FIT)
    while not expected.done:
        for candidate in expected.ask():
            expected.tell(candidate, predict(candidate.x))

    driver.command("fit", name)
    driver.run(lambda x: predictions(predict(x)))

    assert summary(python.create_session(name, **FIT).history()) == summary(expected.history())
    np.testing.assert_equal(driver.best_fit(), (expected.best.id, predict(expected.best.x)))


def test_a_value_goes_beside_outputs_or_among_them(driver, create):
    session = create(constraints={"stress": Limit(max=250)})
    driver.join(session.name)
    told = [
        beside(0.0, "stress", 200),
        outputs({"value": 2.0, "stress": 300}),
        beside(math.nan, "stress", 100),
    ]
    for candidate, outcome in zip(driver.ask(3), told, strict=True):
        driver.tell(candidate.id, outcome)
    assert [(it.failure or it.value, it.outputs["stress"]) for it in session.history()] == [
        (0.0, 200),
        (2.0, 300),
        (
            "the objective 'value' is nan" if driver.language == "matlab" else "the value is nan",
            100,
        ),
    ]


def test_a_misspelt_objective_does_not_read_as_0(driver, create):
    session = create(objectives={"mass": "min"})
    driver.join(session.name)
    with pytest.raises(ClientError, match=r"invalid_argument: .*'mass' is missing"):
        driver.run(lambda x: outputs({"mas": 3.0}))
    assert (session.evaluations, session.pending) == (0, [])


def test_a_front_of_more_than_one_page_is_whole(driver, create):
    session = create(objectives=2, algorithm="gde3")
    share = np.linspace(0, 1, 1001)
    ids = session.add(np.column_stack([share, share]), np.column_stack([share, 1 - share]))
    driver.join(session.name)
    assert driver.front("f1") == [(id, [f1]) for id, f1 in zip(ids, share, strict=True)]


def test_retracting_reopens_a_finished_session(driver, create):
    session = create(max_evaluations=7)
    session.tell(session.ask(5, worker="liar"), [-1e6] * 5)
    driver.join(session.name)
    driver.tell_values({each.id: float(each.id) for each in driver.ask(2)})
    assert driver.done()
    assert driver.command("retract", "6,1") == ["1", "6"]
    assert not driver.done()
    assert driver.command("retract_worker", "liar") == ["2", "3", "4", "5"]
    assert driver.command("progress") == ["1", "0", "0"]  # one result; no variables and no best
    assert driver.run(lambda x: value(9.0)).id == 7
    with pytest.raises(ClientError, match=r"invalid_argument: .*'nobody'"):
        driver.command("retract_worker", "nobody")
