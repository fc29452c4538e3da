"""`predict`, and the results that models read."""

import math

import numpy as np
import pytest

from deserver import Choice, InputError, Limit, Optimizer, sample
from tests.support.analyses import box


def plate(p):
    return {"mass": 3 + p["a"] + p["b"] ** 2, "sag": np.exp(p["a"] * p["b"]), "bolts": 4}


def test_every_output_is_predicted_and_bad_designs_are_refused():
    optimizer = sample(plate, box("ab"), 40, seed=1)
    design = {"a": 0.3, "b": -0.5}
    found = optimizer.predict(design)
    assert found == optimizer.predict([0.3, -0.5]) and found["bolts"] == (4, 0)
    for name, (value, error) in found.items():
        assert value == pytest.approx(plate(design)[name], abs=0.005) and error < 0.01
    for wrong, why in [
        ({"a": 0}, "'b' is missing"),
        ([0, 2], "outside"),
        ([[0, 0]] * 2, "one design"),
    ]:
        with pytest.raises(InputError, match=why):
            optimizer.predict(wrong)
    with pytest.raises(InputError, match="needs 14 results with a value; 5 have"):
        sample(plate, box("ab"), 5).predict(design)


def test_what_was_never_varied_has_no_finite_error():
    optimizer = Optimizer(
        {**box("ab"), "kind": Choice(["p", "q"])}, max_evaluations=99, objectives={}
    )
    optimizer.sample(points=[{"a": a, "b": 0, "kind": "p"} for a in np.linspace(-1, -0.5, 20)])
    batch = optimizer.ask(99)
    optimizer.tell(batch, [plate(each) for each in batch.params])
    known = {"a": -0.7, "b": 0, "kind": "p"}
    assert optimizer.predict(known)["mass"].error < 0.001
    assert optimizer.predict(known | {"a": 1})["mass"].error > 0.5
    for change in ({"b": 0.5}, {"kind": "q"}):
        assert {error for _, error in optimizer.predict(known | change).values()} == {math.inf}


def test_outputs_that_some_results_lack():
    goals = {"objectives": {"mass": "min"}, "constraints": {"sag": Limit(max=1.1)}}
    optimizer = Optimizer(box("ab"), max_evaluations=60, seed=1, **goals)
    optimizer.sample(60)
    batch = optimizer.ask(60)
    told = [{"sag": it["sag"]} if it["sag"] > 1.1 else it for it in map(plate, batch.params)]
    optimizer.tell(batch, [told[0] | {"rare": 1.0}, *told[1:]])
    found = optimizer.predict({"a": 0.9, "b": 0.9})
    assert found["sag"].value == pytest.approx(np.exp(0.81), abs=0.05)
    assert math.isnan(found["rare"].value) and found["rare"].error == math.inf
    assert optimizer.importance("sag").results > optimizer.importance().results > 30
    assert optimizer.around_best().feasible_ranges


def test_runs_outside_narrowed_bounds_still_teach():
    optimizer = sample(plate, box("ab"), 40, seed=1)
    optimizer.revise(space=box("ab", 0, 0.5))
    assert sum(not each.excluded for each in optimizer.history()) < 8
    assert optimizer.predict([0.2, 0.4])["mass"].value == pytest.approx(3.36, abs=0.001)
    variances = np.array([1 / 48, 4 / 45 / 16])
    assert optimizer.importance("mass").total["a"] == pytest.approx(
        variances[0] / variances.sum(), abs=0.01
    )


def test_an_output_that_differs_by_case_is_modelled_for_each():
    def circuit(p):
        return {"area": p["a"], "gain": p["b"] * p["temp"]}

    optimizer = sample(circuit, box("ab"), 20, cases={"cold": {"temp": -1}, "hot": {"temp": 2}})
    assert optimizer.evaluations == 40
    values = {name: each.value for name, each in optimizer.predict([0.1, 0.2]).items()}
    assert values == pytest.approx({"area": 0.1, "gain (cold)": -0.2, "gain (hot)": 0.4}, abs=1e-3)
    assert optimizer.importance("gain (cold)").directions["b"] == "falls"
