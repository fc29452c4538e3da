"""Cases, scatter and a problem that changes: each client follows, and none is misread."""

import numpy as np
import pytest

import deserver
from deserver import Choice, Goal, Limit, Observations, Real, Scatter
from deserver.problem.cases import RunLabel
from tests.languages.driver import ClientError, beside, outputs, predictions, value

LOADS = {
    "space": {"h": Real(10, 60)},
    "cases": {
        "light": {"load": 3000.0, "mesh": "coarse"},
        "heavy": {"load": 6000.0, "mesh": "fine"},
    },
    "objectives": {"cost": Goal("min", over="mean")},
    "constraints": {"stress": Limit(max=250, case="heavy")},
    "algorithm": "de",
    "options": {"population": 6},
    "max_evaluations": 18,
    "seed": 1,
    "schedule": "generational",
}
BEAM = {
    "space": {"h": Real(10, 60)},
    "objectives": {"mass": "min"},
    "constraints": {"stress": Limit(max=250)},
}
WITH_A_RIB = {"space": {"rib": Real(0, 4), "h": Real(10, 60)}, "was": {"rib": 0}}


def simulate(h, load, **_):
    return {"cost": h * load, "stress": load / h}


def summary(history):
    return [(each.id, each.case, each.x.tolist(), each.outputs) for each in history]


def test_a_search_over_cases_is_pythons_and_can_be_revised(driver, python, name):
    expected = deserver.Optimizer(**LOADS)
    while not expected.done:
        for candidate in expected.ask(1):
            expected.tell(candidate, simulate(**candidate.params))

    driver.command("loads", name)
    best = driver.run(lambda numbers: outputs(simulate(*numbers)), "h", "load")
    session = python.create_session(name, **LOADS)
    assert summary(session.history()) == summary(expected.history())
    assert best.x == expected.best.x.tolist()

    assert driver.command("revise", "1.5") == driver.command("revise", "1.5") == ["2", "18"]
    assert [each.params["rib"] for each in python.session(name).history()] == [1.5] * 18


def test_a_revision_does_not_undo_one_that_it_has_not_seen(driver, python, name):
    driver.command("loads", name)
    python.session(name).revise(space={"h": Real(10, 70)})
    with pytest.raises(ClientError, match=r"aborted: .*another revision has come first"):
        driver.command("revise", "0")
    driver.ask()
    assert driver.command("revise", "0") == ["3", "0"]


def test_params_hold_the_case_and_what_a_label_stands_for(driver, create):
    space = {"h": Real(10, 60), "bolts": Choice([4, 6.5, True]), "core": Choice(["air", "7"])}
    session = create(space, cases=LOADS["cases"], skip_cases=False, max_evaluations=60)
    session.add([{"h": 20, "bolts": each, "core": "7"} for each in (4, 6.5, True)])
    driver.join(session.name)
    ids = [each.id for each in driver.ask(6)]
    assert sorted(driver.params(id, "h", "bolts", "load", text="mesh") for id in ids) == [
        ([20, bolts, values["load"]], case, values["mesh"])
        for bolts in (1, 4, 6.5)
        for case, values in LOADS["cases"].items()
    ]
    assert driver.params(ids[0], "h", text="core")[2] == "7"
    with pytest.raises(ClientError, match="lode"):
        driver.params(ids[0], "lode")


def test_a_run_that_ignored_its_case_is_refused(driver, create):
    session = create({"h": Real(10, 60)}, cases=LOADS["cases"])
    driver.join(session.name)
    with pytest.raises(ClientError, match=r"failed_precondition: .*has a case.*[Pp]arams"):
        driver.run(lambda x: value(1.0))
    assert (session.evaluations, session.pending) == (0, [])


def test_x_and_params_hold_the_scattered_values(driver, create):
    session = create({"h": Real(10, 60)})
    parts = [{"h": 61.5}, {"h": 59.0, "young": 2e5}]
    session._request(np.full((2, 1), 60.0), [RunLabel(0, "", "verify", each) for each in parts])
    driver.join(session.name)
    first, second = driver.ask(2)
    assert (first.x, second.x) == ([61.5], [59])
    driver.tell(first.id, value(1.0))
    with pytest.raises(ClientError, match=r"failed_precondition: .*scattered"):
        driver.tell(second.id, value(2.0))
    assert driver.params(second.id, "h", "young")[0] == [59, 2e5]
    driver.tell(second.id, value(2.0))
    assert [(each.params, each.value) for each in session.history()] == [
        (parts[0], 1.0),
        (parts[1], 2.0),
    ]


def test_a_worker_follows_a_new_variable_and_a_moved_limit(driver, create):
    session = create(**BEAM)
    driver.join(session.name)
    told = []

    def objective(numbers):
        told.append(numbers[0])
        if len(told) == 4:
            session.revise(**WITH_A_RIB, constraints={"stress": Limit(max=200)})
        return outputs({"mass": numbers[0], "stress": 6000 / numbers[0]})

    best = driver.run(objective, "h")
    history = session.history()
    assert [each.params["h"] for each in history] == told
    assert [each.feasible for each in history] == [h >= 30 for h in told]
    assert [each.params["rib"] for each in history[:4]] == [0] * 4
    assert any(each.params["rib"] for each in history[4:])
    assert (len(told), best.x) == (12, session.best.x.tolist())


def test_a_batch_may_span_a_revision(driver, create):
    session = create({"h": Real(10, 60)})
    driver.join(session.name)
    [before] = driver.ask()
    session.revise(**WITH_A_RIB)
    [after] = driver.ask()
    with pytest.raises(ClientError, match=r"failed_precondition: .*variables were revised"):
        driver.tell_values({before.id: 1.0, after.id: 2.0})
    assert session.evaluations == 0
    assert driver.params(after.id, "rib", "h")[0] == after.x
    assert driver.params(before.id, "h")[0] == before.x
    driver.tell_values({before.id: 1.0, after.id: 2.0})
    assert [(each.x.tolist(), each.value) for each in session.history()] == [
        ([0, *before.x], 1.0),
        (after.x, 2.0),
    ]


def test_the_short_form_is_read_by_the_limit_that_the_program_knew(driver, create):
    session = create(**BEAM)
    driver.join(session.name)
    [before] = driver.ask()
    session.revise(constraints={"stress": Limit(max=200)})
    first, second = driver.ask(2)
    driver.tell(before.id, value(1.0, -10.0))
    with pytest.raises(ClientError, match=r"failed_precondition: .*limits were revised"):
        driver.tell(first.id, value(1.0, -10.0))
    driver.tell(first.id, outputs({"mass": 1.0, "stress": 190.0}))
    driver.release(second.id)
    driver.join(session.name)
    driver.tell(driver.ask()[0].id, value(1.0, -20.0))
    assert [each.outputs["stress"] for each in session.history()] == [240, 190, 180]


def test_a_bare_value_is_not_taken_for_another_objective(driver, create):
    session = create(**BEAM)
    driver.join(session.name)
    session.revise(objectives={"stress": "min"}, constraints={"mass": Limit(max=30)})
    [candidate] = driver.ask()
    with pytest.raises(ClientError, match=r"failed_precondition: .*objective was revised"):
        driver.tell(candidate.id, value(20.0))
    assert session.evaluations == 0


def test_predictions_are_not_taken_for_other_places(driver, create):
    session = create({"k": Real(0, 5)}, observations=Observations([1, 2], at=[0, 1]))
    driver.join(session.name)
    session.revise(observations=Observations([1, 2], at=[0, 5]))
    with pytest.raises(ClientError, match=r"failed_precondition: .*observations were revised"):
        driver.run(lambda x: predictions([1.0, 2.0]))


def test_a_result_that_breaks_a_limit_may_lack_the_rest(driver, create):
    session = create(constraints={"stress": Limit(max=250)})
    driver.join(session.name)
    first, second = driver.ask(2)
    driver.tell(first.id, outputs({"stress": 300.0}))
    with pytest.raises(ClientError, match=r"invalid_argument: .*'value' is missing"):
        driver.tell(second.id, outputs({"stress": 200.0}))
    driver.tell(second.id, beside(3.0, "stress", 200.0))
    assert [(each.value, each.failure, each.feasible) for each in session.history()] == [
        (None, None, False),
        (3.0, None, True),
    ]


def test_a_run_predicts_the_series_of_its_case(driver, create):
    series = {"may": Observations([2, 4, 6], case="may"), "june": Observations([3, 6], case="june")}
    cases = {"may": {"days": 3}, "june": {"days": 2}}
    session = create({"k": Real(0, 5)}, observations=series, cases=cases)
    driver.join(session.name)

    def objective(numbers):
        k, days = numbers
        return predictions([k, 2 * k]) if days == 2 else predictions([k, 2 * k, 3 * k], "may")

    [k] = driver.run(objective, "k", "days").x
    assert (session.evaluations, session.failures) == (12, 0)
    assert session.best.value == pytest.approx(14 * (k - 2) ** 2 + 5 * (k - 3) ** 2)


def test_a_search_with_scatter_is_pythons(driver, create):
    settings = BEAM | {
        "scatter": {"h": Scatter(percent=5), "load": Scatter(mean=6000, sd=100)},
        "algorithm": "de",
        "options": {"population": 4},
        "max_evaluations": 40,
        "seed": 1,
    }
    expected = deserver.Optimizer(**settings)
    while not expected.done:
        for candidate in expected.ask(1):
            h, load = candidate.params["h"], candidate.params["load"]
            expected.tell(candidate, {"mass": h, "stress": load / h})

    session = create(**settings)
    driver.join(session.name)
    driver.run(lambda it: outputs({"mass": it[0], "stress": it[1] / it[0]}), "h", "load")
    assert summary(session.history()) == summary(expected.history())
    assert any(each.outputs["mass"] != each.x[0] for each in session.history())
