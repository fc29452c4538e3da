"""A long history adds nothing to the work of a call. Its time is measured in benchmarks/."""

import sys
import tracemalloc

import psutil
import pytest

import deserver
from tests.support.problems import BOX, sphere
from tests.support.server import ServerProcess

SETTINGS = {"max_evaluations": 200_000, "algorithm": "jade", "seed": 1}


def advance(optimizer, evaluations):
    while optimizer.evaluations < evaluations:
        batch = optimizer.ask(min(10_000, evaluations - optimizer.evaluations))
        optimizer.tell(batch, sphere(batch.x))


def at_both_sizes(optimizer, measure):
    """The cost of 200 single results, after 1,000 and after 100,000."""

    def work():
        for _ in range(200):
            (candidate,) = optimizer.ask(1)
            optimizer.tell(candidate, sphere(candidate.x))

    for size in (1000, 100_000):
        advance(optimizer, size)
        work()  # absorbs the last large batch
        yield measure(work)


def test_locally_no_more_memory_is_touched():
    def peak_allocation(work):
        tracemalloc.start()
        try:
            work()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short, long = at_both_sizes(deserver.Optimizer(BOX, **SETTINGS), peak_allocation)
    assert long < 2 * short


@pytest.mark.skipif(
    sys.platform != "linux", reason="only Linux counts a process's reads and writes"
)
def test_a_server_reads_and_writes_no_more(tmp_path):
    def bytes_moved(work):
        before = psutil.Process(server.pid).io_counters()
        work()
        after = psutil.Process(server.pid).io_counters()
        return after.read_chars + after.write_chars - before.read_chars - before.write_chars

    with ServerProcess(tmp_path) as server, deserver.connect(server.address) as client:
        short, long = at_both_sizes(client.create_session("long", BOX, **SETTINGS), bytes_moved)
    assert long < 2 * short
