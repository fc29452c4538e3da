"""Steps, catalogues, `when` and rules: for every algorithm, locally and through a server."""

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Optimizer, Ordered, Real
from tests.support.problems import (
    BEAM,
    BEAM_RULES,
    assert_is_beam,
    run_in_step,
    run_out_of_order,
    sphere,
    tell_sphere,
)

PLATES = {"a": Real(0, 1, step=0.1), "b": Ordered([0.2, 0.5, 0.9])}


def test_no_candidate_breaks_a_rule_or_repeats(algorithm):
    optimizer = Optimizer(BEAM, rules=BEAM_RULES, max_evaluations=500, algorithm=algorithm, seed=7)
    points = run_out_of_order(optimizer, tell_sphere, 60)
    assert len(np.unique(np.round(list(points.values()), 12), axis=0)) == 500
    for each in optimizer.history():
        assert_is_beam(each.params)
        assert each.feasible


def test_a_server_gives_the_same_points(make_session):
    settings = {"schedule": "generational", "seed": 7}
    runs = []
    for make in (Optimizer, make_session):
        optimizer = make(BEAM, rules=BEAM_RULES, max_evaluations=120, **settings)
        run_in_step(optimizer, tell_sphere)
        runs.append(repr([each.params for each in optimizer.history()]))
    assert runs[0] == runs[1]


def test_every_allowed_point_is_evaluated_once(make_any, algorithm):
    space = PLATES | {"rib": Choice([False, True]), "n": Integer(1, 6, step=2, when="rib")}
    optimizer = make_any(
        space, rules=["a + b <= 0.7"], max_evaluations=1000, algorithm=algorithm, seed=7
    )
    plates = [(a / 10, b / 10) for a in range(11) for b in (2, 5, 9) if a + b <= 7]
    expected = [[*each, *rib] for each in plates for rib in [(0, 1), (1, 1), (1, 3), (1, 5)]]
    assert sorted(run_in_step(optimizer, tell_sphere).values()) == expected
    assert optimizer.ending == "exhausted"


def test_an_evaluated_point_may_be_off_the_steps_or_break_a_rule(make_any):
    optimizer = make_any(PLATES, rules=["a <= b"], max_evaluations=100, seed=1)
    optimizer.add([[0.15, 0.25], [0.9, 0.2]], [5.0, 1.0])
    optimizer.tell(optimizer.ask(2), [0.0, 4.0], x=[[0.6, 0.5], [0.33, 0.5]])
    told = [(*each.params.values(), each.feasible) for each in optimizer.history()]
    assert told == [(0.15, 0.25, True), (0.9, 0.2, False), (0.6, 0.5, False), (0.33, 0.5, True)]
    assert optimizer.best.value == 4
    optimizer.retract(optimizer.best.id)
    assert optimizer.best.value == 5
    assert len(run_in_step(optimizer, tell_sphere)) == 3 + 6 + 10  # the two asked for too


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ([0.15, 0.5], "'a' is 0.15, which is not on its steps of 0.1"),
        ([0.1, 0.6], "'b' is 0.6, which is not among its values; the nearest is 0.5"),
        ([0.6, 0.5], "point 1 breaks the rule 'a <= b'"),
    ],
)
def test_a_point_yet_to_be_evaluated_may_not(make_any, point, cause):
    optimizer = make_any(PLATES, rules=["a <= b"], max_evaluations=100)
    with pytest.raises(InputError, match=cause):
        optimizer.add(point)
    optimizer.add([0.1 + 0.2, 0.5])
    assert optimizer.ask(1).params == [{"a": 0.3, "b": 0.5}]


def test_a_retracted_point_is_offered_again(make_any):
    optimizer = make_any(PLATES, rules=["a <= b"], max_evaluations=100, seed=1)
    points = run_in_step(optimizer, tell_sphere)
    optimizer.retract(3)
    assert list(run_in_step(optimizer, tell_sphere).values()) == [points[3]]


def test_a_noisy_search_repeats_points_but_keeps_the_rules(make_any):
    optimizer = make_any(PLATES, rules=["a <= b"], max_evaluations=200, noisy=True, seed=1)
    x = np.array(list(run_in_step(optimizer, tell_sphere).values()))
    assert len(x) == 200
    assert (x[:, 0] <= x[:, 1]).all()
    assert optimizer.best.value == sphere([0.9, 0.9])
