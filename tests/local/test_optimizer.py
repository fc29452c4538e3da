import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from deserver import Choice, InputError, Optimizer
from tests.support.problems import BOX, run_in_step, sphere, tell_sphere


def make(space=BOX, **settings):
    return Optimizer(space, **{"max_evaluations": 500, "algorithm": "de", "seed": 1, **settings})


def test_a_local_run_loads_only_numpy():
    script = (
        "import sys, deserver\n"
        "deserver.minimize(lambda x: x @ x, [(-1, 1)] * 2, max_evaluations=200)\n"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"grpc", "google", "aiohttp", "scipy", "rich", "click", "loky"}


@pytest.mark.parametrize(
    "values",
    [[1, 2], (1.0, 2.0), np.array([1, 2]), np.array([[1.0], [2.0]]), [np.float32(1), np.array(2)]],
)
def test_values_come_in_any_usual_form(values):
    optimizer = make()
    optimizer.tell(optimizer.ask(2), values)
    assert [each.value for each in optimizer.history()] == [1, 2]


def test_a_masked_value_is_a_failure():
    optimizer = make()
    optimizer.tell(optimizer.ask(2), np.ma.array([1.0, 2.0], mask=[True, False]))
    assert [each.value for each in optimizer.history()] == [None, 2]


@pytest.mark.parametrize(
    "constraints",
    [[[1, 2], [3, 4]], np.array([[1.0, 2], [3, 4]]), [{"b": 2, "a": 1}, {"a": 3, "b": 4}]],
)
def test_constraints_come_as_rows_or_dicts(constraints):
    optimizer = make(constraints=["a", "b"])
    optimizer.tell(optimizer.ask(2), [0, 0], constraints)
    assert [each.constraints.tolist() for each in optimizer.history()] == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("names", "values", "constraints", "cause"),
    [
        ([], [1], None, "expected 2"),
        ([], [1, "2"], None, "must be a number"),
        ([], [1, 2j], None, "must be a number"),
        ([], [1, 2], [[0], [0]], "names none"),
        (["a"], [1, 2], None, r"each of \['a'\]"),
        (["a"], [1, 2], [[0]], "expected 2 rows"),
        (["a"], [1, 2], [{"a": 0}, {"A": 0}], "'A'.*'a'"),
    ],
)
def test_a_bad_tell_changes_nothing(names, values, constraints, cause):
    optimizer = make(constraints=names)
    with pytest.raises(InputError, match=cause):
        optimizer.tell(optimizer.ask(2), values, constraints)
    assert (optimizer.evaluations, len(optimizer.pending)) == (0, 2)


def test_telling_points_in_place_of_ids_is_refused():
    optimizer = make()
    with pytest.raises(InputError, match="expected a batch"):
        optimizer.tell(optimizer.ask(2).x, [1, 2])


def test_changing_what_was_returned_does_not_reach_the_optimizer():
    def tell_and_spoil(optimizer, batch):
        values = sphere(batch.x)
        batch.x[:] = 99
        with pytest.warns(UserWarning, match="was changed"):
            optimizer.tell(batch, values)
        values[:], optimizer.best.x[:] = -1, 99

    optimizer = make()
    assert run_in_step(optimizer, tell_and_spoil) == run_in_step(make(), tell_sphere)
    assert optimizer.best.value == sphere(optimizer.best.x)


def test_a_drawn_seed_is_reported():
    first = make(seed=None)
    assert np.array_equal(first.ask().x, make(seed=first.seed).ask().x)


def test_without_a_history_the_best_is_still_whole():
    def tell_with_notes(optimizer, batch):
        optimizer.tell(batch, sphere(batch.x), metadata=[{"id": each} for each in batch.ids])

    kept, forgetful = make(), make(history=False)
    for optimizer in (kept, forgetful):
        run_in_step(optimizer, tell_with_notes)
    assert forgetful.history() == []
    assert (forgetful.best.params, forgetful.best.number) == (kept.best.params, kept.best.number)
    assert forgetful.best.metadata == {"id": str(kept.best.id)}


def test_threads_can_share_an_optimizer():
    optimizer = make()

    def work(_):
        while batch := optimizer.ask(1):
            tell_sphere(optimizer, batch)

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(work, range(8)))
    assert sorted(each.id for each in optimizer.history()) == list(range(1, 501))


def test_the_history_is_a_data_frame_in_one_line_and_can_be_added_again():
    space = {"value": (0, 1), "core": Choice(["air", "iron"])}
    optimizer = make(space, constraints=["mass"])
    batch = optimizer.ask(2)
    optimizer.tell(batch, [3.0, None], [[-1.0], None], metadata={"core": "note"})
    frame = optimizer.history().to_frame()
    assert list(frame)[:6] == ["id", "number", "value", "params.value", "core", "mass"]
    assert frame.loc[0, ["value", "mass", "metadata.core"]].tolist() == [3.0, -1.0, "note"]
    assert frame["value"].isna().tolist() == [False, True]
    assert make(space).history().to_frame().empty

    other = make(space)
    other.add(frame[["params.value", "core"]].set_axis(list(space), axis=1), frame["value"])
    assert [each.params for each in other.history()] == batch.params


def test_objects_print_usefully():
    optimizer = make({"depth": (2, 2), "turns": (0, 1)})
    batch = optimizer.ask(8)
    optimizer.tell(batch[:2], [0.5, None])
    assert repr(optimizer) == (
        "<Optimizer: de on 2 variables, 2 of 500 evaluations, 1 failed, 6 pending, best 0.5>"
    )
    assert repr(batch).startswith("Batch of 8 candidates\n  id 1: {'depth': 2, 'turns': 0.")
    assert repr(optimizer.best).startswith("Evaluation(id=1, value=0.5, params={'depth': 2,")


def test_a_clock_that_steps_back_gives_no_negative_duration(monkeypatch):
    optimizer = Optimizer([(0, 1)], max_evaluations=50)
    batch = optimizer.ask(1)
    monkeypatch.setattr("time.time", lambda: 1.0)
    optimizer.tell(batch, 3)
    assert optimizer.best.told_at == optimizer.best.asked_at > 1
