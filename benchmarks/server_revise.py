"""How long a revision of a long history takes, and how long another session waits meanwhile.

python -m benchmarks.server_revise
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil

import deserver
from benchmarks.server_floor import DIMENSION
from benchmarks.server_timing import ask_and_tell, jade_session, rastrigin
from deserver import Limit
from deserver.server.embedded import open_local
from tests.support.server import ServerProcess

_FILLING_BATCH = 2_000
_CHANGES: dict[str, dict[str, Any]] = {
    "A wider bound": {"space": [(-120, 120)] * DIMENSION},
    "A moved limit": {"constraints": {"stress": Limit(max=55)}},
    "Objective and limit swapped": {
        "objectives": {"stress": "min"},
        "constraints": {"mass": Limit(max=5e4)},
    },
}


def _fill(store: Path, results: int) -> None:
    with open_local(store) as client:
        session = jade_session(client, "long")
        session.revise(objectives={"mass": "min"}, constraints={"stress": Limit(max=50)})
        for _ in range(results // _FILLING_BATCH):
            batch = session.ask(_FILLING_BATCH)
            session.tell(batch, {"mass": rastrigin(batch.x), "stress": np.abs(batch.x[:, 0] - 70)})


@click.command()
@click.option("--results", default=100_000, show_default=True)
def main(results: int) -> None:
    """Prints a row for each kind of change."""
    with tempfile.TemporaryDirectory() as folder:
        _fill(Path(folder, "deserver.db"), results)
        with (
            ServerProcess(folder) as server,
            deserver.connect(server.address) as client,
            ThreadPoolExecutor() as pool,
        ):
            long, other = client.session("long"), jade_session(client, "other")
            print(
                "| Change | Seconds | The server's CPU | Longest ask and tell of another session |"
            )
            print("|---|---|---|---|")
            for name, parts in _CHANGES.items():
                process, started, waits = psutil.Process(server.pid), time.perf_counter(), [0.0]
                before, revising = sum(process.cpu_times()[:2]), pool.submit(long.revise, **parts)
                while not revising.done():
                    asked = time.perf_counter()
                    ask_and_tell(other, 1)
                    waits.append(time.perf_counter() - asked)
                    time.sleep(0.05)
                assert revising.result().used == results
                seconds, cpu = time.perf_counter() - started, sum(process.cpu_times()[:2]) - before
                print(f"| {name} | {seconds:.1f} | {cpu:.1f} s | {max(waits):.2f} s |")


if __name__ == "__main__":
    main()
