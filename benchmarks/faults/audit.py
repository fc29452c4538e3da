"""Compares what a store holds with what the workers were told."""

from collections import Counter
from typing import Any

import deserver
from benchmarks.faults import worker

LIE = -1e6
NO_LICENCE = RuntimeError("no licence")


def check_results(status: deserver.Status, history: deserver.History, notes: list[Any]) -> None:
    """Raises `AssertionError` if a result was lost, doubled, misplaced or left false."""
    kept = [each for each in history if not each.retracted]
    counted = [each for each in kept if not each.added]
    assert len({each.id for each in history}) == len(history), "an id has two results"
    assert len(counted) == status.evaluations == status.max_evaluations
    assert (status.pending, status.failures) == (0, sum(each.value is None for each in counted))
    assert [each.value for each in history if each.retracted] == [LIE] * status.retracted
    if not status.retracted:
        assert [each.number for each in counted] == list(range(1, len(counted) + 1))
    for each in kept:
        assert each.value == worker.objective(each.x), f"{each.id} has a value that is not its own"
    assert status.best
    assert status.best.value == min(each.value for each in kept if each.value is not None)

    points = {tuple(each.x.tolist()) for each in kept}
    marks = Counter(each.metadata.get("mark") for each in kept)
    for x, _, mark, was_ignored in notes:
        assert was_ignored or (marks[mark] and tuple(x) in points), f"the result at {x} is lost"
        assert marks[mark] <= 1, f"the result at {x} counted twice"


def check_course(history: deserver.History, space: Any, settings: dict[str, Any]) -> None:
    """Raises `AssertionError` unless the points are those of an undisturbed local search."""
    local = deserver.Optimizer(space, **settings)
    while not local.done:
        batch = local.ask()
        local.tell(batch, [worker.objective(x) for x in batch.x])
    ours, theirs = ({each.id: each.x.tolist() for each in it} for it in (history, local.history()))
    assert ours == theirs, "the faults changed the points"
