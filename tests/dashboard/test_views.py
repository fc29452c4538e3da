"""The judgements that the views make."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import Choice, Integer, Limit, Ordered, Real
from deserver.client import Status
from deserver.dashboard import views
from deserver.dashboard.digest import Digest, Entry, read_history
from deserver.dashboard.views import convergence, design, failures, progress, workers
from deserver.problem.spec import Spec
from tests.dashboard.support import BOX

SPEC = Spec.create(BOX, max_evaluations=1_000)


def entry(number=1, value=1.0, **fields):
    failure = "crashed" if value is None else ""
    plain = Entry(number, number, False, "w", number - 1.0, number, value, not failure, failure)
    return plain._replace(**fields)


def digest(evaluations=100, **fields):
    status = Status("s", "u", "de", 1, "running", None, 1_000, evaluations, 0, 0, 0, None)
    return replace(Digest(SPEC, status, 1, [], [], [], [], [], []), **fields)


@pytest.mark.parametrize(
    ("evaluations", "curve", "verdict", "gain"),
    [
        (19, [entry(1, 9.0), entry(19, 1.0)], "early", None),
        (100, [entry(1, 9.0), entry(80, 1.0)], "stalled", None),
        (100, [entry(1, 9.0), entry(80, 4.0), entry(81, 3.0)], "improving", 0.25),
        (1_000, [entry(1, 4.0), entry(900, 3.0)], "lull", 0.25),
        (100, [entry(1, -4.0), entry(99, -3.0)], "improving", 0.25),
        (100, [entry(1, 0.0), entry(99, 5.0)], "improving", 1.0),
        (100, [entry(1, 1.7e308), entry(99, -1.7e308)], "improving", 2.0),
        (100, [entry(1, 1.0), entry(99, 0.9999)], "slowing", 1e-4),
        (100, [entry(1, feasible=False), entry(99, feasible=False)], "nearing_feasible", None),
        (100, [entry(1, feasible=False), entry(99)], "newly_feasible", None),
    ],
)
def test_the_trend(evaluations, curve, verdict, gain):
    trend = convergence.trend(digest(evaluations, curve=curve))
    assert (trend["verdict"], trend["gain"]) == (verdict, pytest.approx(gain))


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1e3, 1.0], "log"), ([1e3, 1.0, 0.0], "log"), ([50.0, 1.0], "linear"), ([1e3, -1], "linear")],
)
def test_the_scale_is_logarithmic_where_that_suits(values, scale):
    assert convergence.curve(digest(curve=[entry(1, each) for each in values]))["scale"] == scale


def test_time_left_counts_parallel_workers_and_leaves_out_a_night_off():
    starts = [*range(0, 600, 60), *range(50_000, 50_600, 60)]
    recent = [entry(asked_at=at, told_at=at + 60.0) for at in starts for _ in range(5)]
    pace = progress.pace(digest(100, recent=[entry(added=True, told_at=1e9), *recent]))
    assert pace == {"usual_seconds": 60, "seconds_left": 900 * 60 / 5, "told_at": 50_600}


def test_failures_group_by_cause_and_not_by_their_figures():
    texts = [
        "diverged at t=0.25, step 17\nmore",
        "\n diverged at t=-1.5D+03, step 204",
        "exit code 1",
        "exit code 139",
        "exit code 139\r\nother",
        "diverged at t=3, step 1",
    ]
    found = failures.by_cause(digest(failures=[entry(value=None, failure=each) for each in texts]))
    assert [(each["cause"], each["count"]) for each in found["causes"]] == [
        ("diverged at t=#, step #", 3),
        ("exit code 139", 2),
        ("exit code 1", 1),
    ]


@pytest.mark.parametrize(
    ("outcomes", "failing"),
    [
        ({"a": "." * 50 + "x" * 8, "b": "." * 50}, ["a"]),
        ({"a": "x" * 50 + "." * 20, "b": "." * 50}, []),  # it has recovered
        ({"a": "x.." * 20, "b": "x.." * 20}, []),  # the problem fails, not a worker
        ({"a": "x.." * 20}, []),
        ({"a": "xx", "b": "." * 50}, []),
        ({"a": "xxx", "b": "xxx"}, ["a", "b"]),
    ],
)
def test_which_workers_are_failing(outcomes, failing):
    recent = [
        entry(value=None if mark == "x" else 1.0, worker=name)
        for name, marks in outcomes.items()
        for mark in marks
    ]
    rows = workers.table(digest(recent=recent))["rows"]
    assert [row["name"] for row in rows if row["failing"]] == failing


def test_workers_are_in_the_order_in_which_people_count():
    recent = [entry(worker=name) for name in ("n10", "n9", "m")]
    assert [row["name"] for row in workers.table(digest(recent=recent))["rows"]] == [
        "m",
        "n9",
        "n10",
    ]


def test_the_timeline_starts_after_a_break_that_would_squeeze_it():
    recent = [entry(asked_at=at, told_at=at + 60.0) for at in (0, 60, 50_000, 50_090)]
    (row,) = workers.timeline(digest(recent=recent))
    assert sorted(bar["start"] for bar in row["bars"]) == [50_000, 50_090]


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 9)), min_size=1, max_size=16))
def test_bars_in_one_lane_never_overlap(spans):
    recent = [entry(asked_at=start, told_at=start + length) for start, length in spans]
    (row,) = workers.timeline(digest(recent=recent))
    assert sum(bar["count"] for bar in row["bars"]) == len(spans)
    for moment in range(40):
        lanes = [bar["lane"] for bar in row["bars"] if bar["start"] <= moment < bar["end"]]
        assert len(lanes) == len(set(lanes))


def test_being_at_a_bound_follows_each_variables_own_scale(local):
    space = {
        "top": (0, 1),
        "log_inside": Real(1e-6, 1, log=True),
        "log_bottom": Real(1e-6, 1, log=True),
        "whole": Integer(1, 5),
        "switch": Integer(0, 1),
        "choice": Choice(["a", "b", "c"]),
        "fixed": (2, 2),
        "near": (0, 1),
        "two_steps": Real(0, 0.5, step=0.5),
        "catalogue": Ordered([0.5, 1, 1.5]),
        "unused": Real(0, 1, when="whole < 3"),
    }
    session = local.create_session("s", space, max_evaluations=100)
    session.add(
        [[0.9995, 1e-3, 1.01e-6, 5, 1, 2, 2, 0.01 + i / 10, 0, 0.5, 0] for i in range(10)],
        range(10),
    )
    found = read_history(session)
    best = design.best(found)
    bounds = {list(space)[index]: side for index, side in best["bounds"].items()}
    assert bounds == dict.fromkeys(["top", "whole", "switch"], "high") | dict.fromkeys(
        ["log_bottom", "two_steps", "catalogue"], "low"
    )
    assert session.around_best().on_bound == list(bounds)
    assert (best["x"][5], best["unused"]) == ("c", [10])
    assert design.good_points(found)["lines"][0] == [0.9995, 0.5, 0.0007, 1, 1, 1, 0.01, 0, 0, 0]


def test_outputs_are_as_measured_with_their_limits(local):
    limits = {"cost": Limit(max=12), "k": Limit(min=15, max=20)}
    session = local.create_session(
        "s", BOX, max_evaluations=100, constraints=limits, rules=["x1 <= x2"]
    )
    session.add([[1, 0, 0]], [{"value": 1, "cost": 11.5, "k": 21, "kept": 3}])
    found = json.loads(views.report(read_history(session)))
    assert found["best"]["outputs"] == {"value": 1, "cost": 11.5, "k": 21, "kept": 3}
    assert (found["best"]["broken"], found["best"]["broken_rules"]) == (["k"], ["x1 <= x2"])
    assert [(each["name"], each["min"], each["max"]) for each in found["problem"]["limits"]] == [
        ("cost", None, 12),
        ("k", 15, 20),
    ]


@pytest.mark.parametrize("objectives", [2, 5])
def test_with_several_objectives_the_trend_follows_the_hypervolume(local, objectives):
    session = local.create_session("s", BOX, max_evaluations=200, objectives=objectives)

    def trend_after(*rows):
        for row in rows:
            session.tell(session.ask(1), [np.resize(row, objectives)])
        return json.loads(views.report(read_history(session)))["trend"]

    assert trend_after([0, 1], [1, 0], *[[2, 2]] * 22)["verdict"] == "stalled"
    # No objective has a new best. Of a box of 1.1 squared, 0.21 was dominated, and now 0.46 is.
    found = trend_after([0.5, 0.5])
    assert found["verdict"] == "improving"
    assert objectives > 2 or found["gain"] == pytest.approx(0.25 / 0.21)
