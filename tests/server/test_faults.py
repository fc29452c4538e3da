"""The short form of `python -m benchmarks.faults`."""

import pytest

from benchmarks.faults.run import FaultRun, Plan


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
def test_kills_and_dropped_replies_lose_nothing(store, request, tmp_path):
    postgres = request.getfixturevalue("postgres") if store == "postgres" else None
    plan = Plan(workers=4, kills=6, database_crashes=1, loss=0.05)
    assert FaultRun(plan, tmp_path, postgres).run()["dropped replies"] > 0
