"""Named outputs, limits and observations, as a user of `Optimizer` meets them."""

import datetime
import inspect
import pickle

import numpy as np
import pandas
import pytest

from deserver import Client, InputError, Limit, Observations, Optimizer, minimize
from deserver.common.maxima import MAX_OBSERVATIONS, MAX_OUTPUTS
from deserver.problem.differences import differences
from deserver.problem.keywords import ProblemKeywords
from deserver.problem.spec import Spec

BOX = {"h": (1, 5), "w": (1, 5)}
LIMITS = {"stress": Limit(max=250), "frequency": Limit(min=15, max=20)}
GOOD = {"mass": 3.0, "stress": 200.0, "frequency": 17.3}


def make(**keywords):
    return Optimizer(BOX, **{"max_evaluations": 300, "seed": 1, "algorithm": "jde"} | keywords)


def beam():
    return make(objectives={"mass": "min"}, constraints=LIMITS)


def told(optimizer, values, *constraints, **keywords):
    optimizer.tell(optimizer.ask(1)[0], values, *constraints, **keywords)
    return optimizer.history()[-1]


def test_outputs_are_kept_as_measured_and_limits_have_a_short_form():
    result = told(beam(), {"sag": 0.1, **GOOD, "converged": True})
    assert list(result.outputs.items()) == [*GOOD.items(), ("converged", 1.0), ("sag", 0.1)]
    assert (result.value, result.feasible) == (3.0, True)
    assert result.constraints.tolist() == [200 - 250, 15 - 17.3, 17.3 - 20]


def test_the_short_form_gives_the_same_outputs_with_a_warning():
    with pytest.warns(UserWarning, match="excesses"):
        result = told(beam(), 3.0, [-50, 15 - 17.3, 17.3 - 20])
    assert result.outputs == GOOD


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"Mass": 3, "stress": 1, "frequency": 16}, "objective 'mass' is missing.*'Mass'"),
        ({"mass": 3, "stress": 1}, "'frequency' is missing"),
        (3.0, "'stress' is missing"),
        (GOOD | {"h": 1}, "cannot be called 'h'"),
        (GOOD | {"note": "fine"}, "'note'.*metadata"),
        (GOOD | {7: 1.0}, "name must be text"),
        (GOOD | {f"n{k}": 0 for k in range(MAX_OUTPUTS + 1)}, "the limit is 1,000"),
    ],
)
def test_bad_outputs_are_refused_by_name_and_can_be_told_again(outputs, cause):
    optimizer = beam()
    (candidate,) = optimizer.ask(1)
    with pytest.raises(InputError, match=cause):
        optimizer.tell(candidate, outputs)
    optimizer.tell(candidate, GOOD)
    assert (optimizer.evaluations, optimizer.best.value) == (1, 3.0)


@pytest.mark.parametrize("name", GOOD)
@pytest.mark.parametrize("nothing", [np.nan, None])
def test_a_goal_without_a_number_is_a_failure_that_names_it(name, nothing):
    optimizer = beam()
    result = told(optimizer, GOOD | {name: nothing})
    assert result.value is None and repr(name) in result.failure
    assert pickle.loads(pickle.dumps(optimizer)).history() == [result]


def test_a_maximized_objective_and_an_unnamed_one():
    optimizer = make(objectives={"lift": "max"})
    optimizer.tell(optimizer.ask(3), [{"lift": 1}, {"lift": 3}, 2])
    assert optimizer.best.outputs == {"lift": 3.0}
    assert told(make(), {"value": 2, "drag": 1}).outputs == {"drag": 1.0}


@pytest.mark.parametrize(("measured", "feasible"), [(4.95, True), (5.2, False), (4.8, False)])
def test_an_equality_has_its_tolerance(measured, feasible):
    optimizer = make(constraints={"gap": Limit(equal=5, tolerance=0.1)})
    assert told(optimizer, {"value": 0, "gap": measured}).feasible == feasible


def test_limits_weigh_alike_whatever_their_units():
    def points(unit):
        limits = {"stress": Limit(max=1.25 * unit), "sag": Limit(min=4.5)}
        optimizer = make(constraints=limits, options={"population": 10})
        while not optimizer.done:
            batch = optimizer.ask()
            outputs = [{"value": h, "stress": (h + w) * unit / 5, "sag": w} for h, w in batch.x]
            optimizer.tell(batch, outputs)
        return [each.params for each in optimizer.history()]

    assert points(1.0) == points(2.0**30)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"constraints": {"s": Limit()}}, "'s' needs min, max"),
        ({"constraints": {"s": Limit(max=1, equal=1)}}, "'s' needs min, max"),
        ({"constraints": {"s": Limit(min=2, max=1)}}, "above max"),
        ({"constraints": {"s": Limit(max="1")}}, "must be a number"),
        ({"constraints": {"s": Limit(equal=1, tolerance=-1)}}, "tolerance"),
        ({"constraints": Limit(max=1)}, "output's name"),
        ({"constraints": {"h": Limit(max=1)}}, "both a variable and an output"),
        ({"objectives": {"mass": "least"}}, '"min" or "max"'),
        ({"objectives": ["mass"]}, "unless a dict"),
        ({"objectives": 17}, "1 to 16"),
        ({"objectives": {"mass": "min"}, "maximize": True}, "maximize"),
        ({"objectives": 2, "target": 1}, "target"),
        ({"objectives": 2}, "'jde' takes one objective"),
        ({"observations": [1, 2], "objectives": 1}, "sum of squares"),
        ({"observations": []}, "one or more"),
        ({"observations": ["1", "2"]}, "must be numbers"),
        ({"observations": np.ones((2, 2))}, "one row"),
        ({"observations": np.ones(MAX_OBSERVATIONS + 1)}, "the limit"),
        ({"observations": {"q": Observations([1, 2], sigma=[1, 0])}}, "'q': sigma"),
        ({"observations": Observations([1, 2], at=[1, 2, 3])}, "at has 3"),
    ],
)
def test_bad_goals_are_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        make(**keywords)


def test_a_number_in_the_constraints_dict_warns_that_it_is_unused():
    with pytest.warns(UserWarning, match=r"3.0 of 'mass' is not used.*Limit") as caught:
        optimizer = make(constraints={"mass": 3.0})
    assert caught[0].filename == __file__
    assert not told(optimizer, 1.0, {"mass": 0.5}).feasible


def test_the_frame_has_a_column_for_each_output():
    optimizer = beam()
    told(optimizer, None)
    told(optimizer, GOOD | {"number": 7})
    frame = optimizer.history().to_frame()
    assert list(frame)[:9] == ["id", "number", "value", *BOX, *GOOD, "output.number"]
    assert frame.loc[1, ["stress", "output.number"]].tolist() == [200, 7]


def test_a_fit_is_the_weighted_sum_of_squares_without_the_gaps():
    optimizer = make(observations=Observations([1, np.nan, 3], sigma=[1, 1, 0.5]))
    assert told(optimizer, [2, np.nan, 4]).value == 1 + 4
    optimizer.tell(optimizer.ask(3), [np.array([1, 9, 3.5]), None, [1, 2, 5]])
    assert (optimizer.best.value, optimizer.failures) == (1, 1)
    for each in (optimizer, pickle.loads(pickle.dumps(optimizer))):
        assert each.best.predictions.tolist() == [1, 9, 3.5]


def test_a_fault_in_the_predictions_names_its_series():
    series = {"flow": pandas.Series([1.0, 2.0]), "level": [3.0]}
    optimizer = make(observations=series, constraints={"peak": Limit(max=1)})
    good = {"level": 3, "flow": [1, 4], "peak": 0.5}
    assert told(optimizer, good).value == 4
    assert "2 of the series 'flow'" in told(optimizer, good | {"flow": [1, np.nan]}).failure
    for bad in (good | {"flow": [1]}, [1, 2], 4.0):
        with pytest.raises(InputError, match="'flow'"):
            told(optimizer, bad)


def test_the_best_fit_outlives_the_dropping_of_worse_ones(monkeypatch):
    monkeypatch.setattr("deserver.results.log.MAX_KEPT_PREDICTIONS", 40)
    monkeypatch.setattr("deserver.results.scoring.MAX_KEPT_PREDICTIONS", 40)
    for history in (True, False):
        optimizer = make(observations=[2, 3], history=history)
        while not optimizer.done:
            batch = optimizer.ask(7)
            optimizer.tell(batch, batch.x)
            assert optimizer.best.predictions.tolist() == optimizer.best.x.tolist()


@pytest.mark.parametrize(
    "at",
    [
        [datetime.date(1970, 1, 2)],
        np.array(["1970-01-02"], dtype="datetime64[D]"),
        pandas.to_datetime(["1970-01-02T01:00+01:00"]),
    ],
)
def test_places_may_be_dates(at):
    spec = Spec.create(BOX, max_evaluations=9, observations={"q": Observations([1], at=at)})
    assert (spec.observations["q"].at.tolist(), spec.observations["q"].dated) == ([86_400], True)


def test_other_goals_are_another_problem_but_the_short_form_is_not():
    def described(first, second):
        specs = (Spec.create(BOX, max_evaluations=9, **each) for each in (first, second))
        return " ".join(differences(*specs))

    stated = {"objectives": {"mass": "min"}, "constraints": {"s": Limit(max=2)}}
    assert "limit 's'" in described(stated, stated | {"constraints": {"s": Limit(max=3)}})
    assert "limit 's'" in described({"constraints": ["s"]}, stated)
    assert "observations" in described({"observations": [1]}, {"observations": [2]})
    assert not described(stated, {"constraints": ["s"]})


@pytest.mark.parametrize("function", [Optimizer, minimize, Client.create_session])
def test_help_shows_every_keyword(function):
    parameters = inspect.signature(function).parameters
    assert parameters.keys() >= ProblemKeywords.__annotations__.keys()
    assert parameters["algorithm"].default == "auto"


def test_a_misspelt_keyword_gets_the_nearest():
    with pytest.raises(TypeError, match="Did you mean 'objectives'"):
        make(objective=2)
