"""Compares a session that workers disturbed with one that they did not."""

from deserver import Optimizer
from tests.server.desk import ids, sphere

SCHEDULES = ["asynchronous", "generational"]


def undisturbed(function=sphere):
    settings = {"algorithm": "jade", "options": {"population": 8}, "seed": 1}
    local = Optimizer([(-5, 5)] * 3, max_evaluations=200, schedule="generational", **settings)
    while not local.done:
        batch = local.ask()
        local.tell(batch, [function(x) for x in batch.x.tolist()])
    return {each.id: each.x.tolist() for each in local.history()}


def check_whole(cluster):
    history = cluster.history(with_retracted=True)
    assert [each.number for each in history] == list(range(1, 201))
    assert len(set(ids(history))) == 200
    assert all(each.failure or each.value == sphere(each.x) for each in history)
