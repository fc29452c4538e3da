"""Specs that only another language's client could send."""

import pytest

from tests.server.desk import refused

X = {"name": "x", "real": {"low": 0, "high": 1}}


def create(desk, **fields):
    spec = {"variables": [X], "max_evaluations": 50} | fields
    return desk.call("CreateSession", name="s", spec=spec).session.spec


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"variables": [{"real": {"values": [1, 2], "high": 3}}]}, "'x1': high = 3.0 does not go"),
        ({"variables": [{"real": {"values": [1, 2], "step": 1}}]}, "step = 1.0 does not go"),
        ({"variables": [{"integer": {"values": [1, 2.5]}}]}, "must be whole numbers"),
        ({"variables": [{"choice": {"labels": ["a", "b"], "types": [0]}}]}, "one type for each"),
        ({"variables": [{"choice": {"labels": ["yes"], "types": [3]}}]}, "'yes' is not of its"),
        ({"objectives": [{"name": "a"}, {"name": "a"}]}, "objectives: the name 'a' is given twice"),
        ({"limits": [{"name": "a", "min": 1}, {"name": "a", "max": 2}]}, "limits: the name 'a'"),
        ({"limits": [{"name": "a"}]}, "'a' needs min, max or both"),
        ({"limits": [{"max": 1}]}, "needs a name"),
        ({"limits": [{"name": "x", "max": 1}]}, "both a variable and an output"),
        ({"limits": [{"name": "a", "min": 1, "max": 2}], "constraints": ["a"]}, "'a' has a limit"),
        ({"observations": [{"values": [1, 2, 3], "sigma": [1, 2]}]}, "sigma has 2 numbers for 3"),
        ({"observations": [{"values": [1]}, {"name": "a", "values": [1]}]}, "needs a name"),
        ({"rules": ["y < 1"]}, "unknown name 'y'"),
        ({"timeout_seconds": -1}, "timeout_seconds"),
    ],
)
def test_a_refusal_says_what_is_wrong(sqlite_desk, fields, cause):
    with refused("invalid_argument", cause):
        create(sqlite_desk, **fields)


@pytest.mark.parametrize(
    "text", ["", "7", "[[1]]", '[["g","above",1]]', '[["g","max","1"]]', '[["other","max",1]]']
)
def test_metadata_that_states_no_limits_is_only_kept(sqlite_desk, text):
    spec = create(sqlite_desk, constraints=["g"], metadata={"deserver.limits": text})
    assert (spec.constraints, spec.limits, spec.metadata) == (["g"], [], {"deserver.limits": text})


def test_a_limit_of_the_old_form_may_share_a_variables_name(sqlite_desk):
    create(sqlite_desk, constraints=["x"], metadata={"deserver.limits": '[["x","min",2.0]]'})
    sqlite_desk.ask(1)
    sqlite_desk.call("Tell", results=[{"id": 1, "outputs": {"value": 0, "x": 5}}])
    assert sqlite_desk.status().best.constraints == [-3]


def test_the_server_sets_the_defaults_of_options(sqlite_desk):
    defaults = create(sqlite_desk, algorithm="de", option_defaults={"f": "7"}).option_defaults
    de = next(it for it in sqlite_desk.call("ListAlgorithms").algorithms if it.name == "de")
    assert defaults == {each.name: each.default_value for each in de.options}
