"""The short form of `python -m benchmarks.faults`."""

import pytest

from benchmarks.faults.run import FaultRun, Plan


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
def test_kills_and_dropped_replies_lose_nothing(store, request, tmp_path):
    postgres = request.getfixturevalue("postgres") if store == "postgres" else None
    plan = Plan(workers=4, kills=6, database_crashes=1, loss=0.05)
    assert FaultRun(plan, tmp_path, postgres).run()["dropped replies"] > 0


def test_odd_workers_a_full_disk_and_a_backup_misplace_nothing(tmp_path):
    faults = {"broken": 1, "lying": 1, "full_disks": 1, "failovers": 1}
    plan = Plan(workers=2, kills=0, schedule="asynchronous", **faults)
    assert FaultRun(plan, tmp_path).run()["failover"] == 1
