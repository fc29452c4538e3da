"""The cost of a candidate through `deserver serve` on SQLite, beside a floor in the same run.

python -m benchmarks.server_throughput
"""

import subprocess
import sys
import tempfile
from functools import partial

import click
import grpc

import deserver
from benchmarks.server_floor import bare_step
from benchmarks.server_timing import Contender, ask_and_tell, compare, jade_session, rastrigin
from tests.support.server import ServerProcess

_STEPS = {100: 20, 1: 100}  # by batch size; each round has at least one breeding


@click.command()
@click.option("--rounds", default=15, show_default=True)
def main(rounds: int) -> None:
    """Prints the cost in batches of 100 and singly."""
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(folder) as server,
        subprocess.Popen(
            [sys.executable, "-m", "benchmarks.server_floor", f"{folder}/floor.db"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as floor,
        deserver.connect(server.address) as client,
    ):
        assert floor.stdout
        floor_step = bare_step(_channel(f"127.0.0.1:{int(floor.stdout.readline())}"), "", rastrigin)
        print("| Batch | Loop | µs a candidate | Times the floor | CPU µs | Times the floor |")
        print("|---|---|---|---|---|---|")
        for size, steps in _STEPS.items():
            session = jade_session(client, f"client-{size}")
            stub_step = bare_step(
                _channel(server.address), jade_session(client, f"stub-{size}").name, rastrigin
            )
            contenders = {
                "floor": Contender(partial(floor_step, size), floor.pid),
                "server, generated stub": Contender(partial(stub_step, size), server.pid),
                "server, Python client": Contender(
                    partial(ask_and_tell, session, size), server.pid
                ),
            }
            compare(contenders, 2, steps)  # to warm up
            costs = compare(contenders, rounds, steps)
            for name, cost in costs.items():
                cells = [
                    f"{1e6 * ours / size:,.0f} | {ours / least:.2f}"
                    for ours, least in zip(cost, costs["floor"], strict=True)
                ]
                print(f"| {size} | {name} | {' | '.join(cells)} |")


def _channel(address: str) -> grpc.Channel:
    return grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])


if __name__ == "__main__":
    main()
