"""Results that are put right: told for another point, or taken back."""

import pickle
import warnings

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Optimizer

SHARES = {"a": (0.1, 1), "b": (0.1, 1)}


def make(space=SHARES, **keywords):
    usual = {"max_evaluations": 60, "seed": 1, "algorithm": "de", "options": {"population": 10}}
    return Optimizer(space, **usual | keywords)


def run(optimizer, f, until=None):
    while not optimizer.done and optimizer.evaluations != until:
        for candidate in optimizer.ask(1):
            optimizer.tell(candidate, f(candidate.x))


def test_the_point_that_was_evaluated_is_the_one_recorded_and_bred_from():
    optimizer = make(options={"population": 10, "cr": 0})
    first = optimizer.ask()
    optimizer.tell(first, np.arange(10.0), x=[{"a": 0.25, "b": 0.1 + k / 20} for k in range(10)])
    assert optimizer.best.params == {"a": 0.25, "b": 0.1}
    assert optimizer.ask().x[:, 0] == pytest.approx(0.25)


def test_a_bad_point_changes_nothing():
    optimizer = make()
    batch = optimizer.ask(2)
    for x, cause in (([0.5, 0.5], "expected 2 points"), ([[0.5, 0.5], [2, 1]], "outside")):
        with pytest.raises(InputError, match=cause):
            optimizer.tell(batch, [1, 2], x=x)
    assert optimizer.pending == list(batch)


@pytest.mark.parametrize(
    "edit",
    [
        lambda batch: (batch.x.fill(0.5), batch),
        lambda batch: (batch.params[0].update(a=0.5), batch),
        lambda batch: (each := batch[0], each.x.fill(0.5), each),
        lambda batch: (each := batch[0], each.params.update(a=0.5), [each]),
    ],
)
def test_an_edited_candidate_is_not_dropped_in_silence(edit):
    optimizer = make()
    with pytest.warns(UserWarning, match="x=point") as caught:
        optimizer.tell(edit(optimizer.ask(1))[-1], 1.0)
    assert caught[0].filename == __file__


def test_notes_added_to_params_are_no_edit():
    optimizer = make({"a": (0, 1), "c": Choice(["x", "y"])})
    with warnings.catch_warnings(action="error"):
        for candidate in optimizer.ask(3):
            candidate.params["folder"] = "runs/1"
            optimizer.tell(candidate, 1.0)
    assert optimizer.evaluations == 3


def test_a_retracted_result_stays_in_the_history_and_counts_for_nothing():
    optimizer = make(target=-5)
    optimizer.tell(optimizer.ask(4), [3.0, -1e6, None, 2.0])
    (added,) = optimizer.add([0.5, 0.5], 1.0)
    assert optimizer.ending == "target"
    assert optimizer.retract([2, 3, added]) == [2, 3, added]
    assert optimizer.retract(2) == []
    for each in (optimizer, pickle.loads(pickle.dumps(optimizer))):
        assert (each.ending, each.evaluations, each.failures, each.best.id) == (None, 2, 0, 4)
        frame = each.history().to_frame()
        assert frame["retracted"].tolist() == [False, True, True, False, True]
        assert frame["feasible"].tolist() == [True, False, False, True, False]
        run(each, sum)
        assert len(each.history()) == 60 + 3


def test_retracting_the_only_result_leaves_no_best():
    optimizer = make()
    optimizer.tell(optimizer.ask(1), 1.0)
    optimizer.retract(optimizer.best)
    assert (optimizer.best, optimizer.front()) == (None, [])


def test_what_cannot_be_retracted_is_refused():
    optimizer = make()
    optimizer.tell(optimizer.ask(2)[0], 1.0)
    with pytest.raises(InputError, match="id 2 has no result"):
        optimizer.retract([1, 2])
    assert not optimizer.best.retracted
    with pytest.raises(InputError, match="history=False"):
        make(history=False).retract(1)


def test_a_retracted_value_leaves_the_population():
    space = {"a": (-5, 5), "n": Integer(0, 9)}
    optimizer = make(space, max_evaluations=600, options={"population": 20, "strategy": "best/1"})
    optimizer.add([4.0, 9], -1e6)
    run(optimizer, lambda x: x @ x, until=40)
    optimizer.retract(1)
    run(optimizer, lambda x: x @ x)
    assert np.median([each.value for each in optimizer.history()[-40:]]) < 2
