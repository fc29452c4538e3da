"""Ask, tell, status and a restart with a long history, beside a short one in the same run.

python -m benchmarks.server_history
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import click

import deserver
from benchmarks.server_timing import Contender, ask_and_tell, compare, jade_session
from deserver.client import Client
from deserver.server.embedded import open_local
from tests.support.server import ServerProcess

_SHORT = 1_000
_FILLING_BATCH = 1_000


def fill(store: Path, results: int) -> None:
    """Runs the session "history" in a file until it has that many results."""
    with open_local(store) as client:
        session = jade_session(client, "history")
        for _ in range((results - session.evaluations) // _FILLING_BATCH):
            ask_and_tell(session, _FILLING_BATCH)


def _contenders(client: Client, pid: int) -> dict[str, Contender]:
    session = client.session("history")
    return {
        "ask and tell of 1": Contender(partial(ask_and_tell, session, 1), pid),
        "status": Contender(session.status, pid),
        "ask and tell of 100": Contender(partial(ask_and_tell, session, 100), pid),
    }


def _restart_seconds(server: ServerProcess) -> float:
    """From `kill -9` until a new process has recorded a result."""
    server.kill()
    started = time.perf_counter()
    server.start()
    with deserver.connect(server.address) as client:
        ask_and_tell(client.session("history"), 1)
    return time.perf_counter() - started


@click.command()
@click.option("--results", default=1_000_000, show_default=True)
@click.option("--store", type=Path, help="Keeps the long history here, to fill it only once.")
def main(results: int, store: Path | None) -> None:
    """Prints each call's cost at both sizes."""
    with tempfile.TemporaryDirectory() as folder:
        short_store, long_store = Path(folder, "short.db"), store or Path(folder, "long.db")
        fill(short_store, _SHORT)
        fill(long_store, results)
        with (
            ServerProcess(folder, store=short_store) as short_server,
            ServerProcess(folder, store=long_store) as long_server,
        ):
            print(f"| Call | ms at {_SHORT:,} | ms at {results:,} | Ratio | Ratio of CPU |")
            print("|---|---|---|---|---|")
            _print_costs(short_server, long_server)
            short, long = _restart_seconds(short_server), _restart_seconds(long_server)
            print(f"| restart | {1e3 * short:,.0f} | {1e3 * long:,.0f} | {long / short:.2f} | |")
        print(f"{long_store.stat().st_size / results:.0f} bytes a result")


def _print_costs(short_server: ServerProcess, long_server: ServerProcess) -> None:
    with (
        deserver.connect(short_server.address) as one,
        deserver.connect(long_server.address) as other,
    ):
        shorts, longs = _contenders(one, short_server.pid), _contenders(other, long_server.pid)
        for call in shorts:
            steps = 3 if call.endswith("100") else 30  # the short history must stay short
            short, long = compare({"short": shorts[call], "long": longs[call]}, 20, steps).values()
            times = f"{1e3 * short.wall:.2f} | {1e3 * long.wall:.2f}"
            print(
                f"| {call} | {times} | {long.wall / short.wall:.2f} | {long.cpu / short.cpu:.2f} |"
            )


if __name__ == "__main__":
    main()
