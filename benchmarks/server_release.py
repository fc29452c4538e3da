"""The CPU time of a candidate through client and server, beside the last release in the same run.

python -m benchmarks.server_release
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import click
import psutil

from tests.support.released import Release
from tests.support.server import ServerProcess, environment
from tests.support.tools import ROOT

_STEPS = {100: 15, 1: 100}  # by batch size; each round has at least one breeding
# Only public names, since both releases run it. It reads a batch size and a count of steps.
_WORKER = """
import sys, deserver
session = deserver.connect(sys.argv[1]).create_session(
    "s", [(-100, 100)] * 30, max_evaluations=10**8, algorithm="jade",
    options={"population": 100}, seed=1,
)
for line in sys.stdin:
    size, steps = map(int, line.split())
    for _ in range(steps):
        batch = session.ask(size)
        session.tell(batch, (batch.x**2).sum(axis=1))
    print(flush=True)
"""


@click.command()
@click.option("--rounds", default=30, show_default=True)
def main(rounds: int) -> None:
    """Prints the cost in batches of 100 and singly."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        sources = (Release(folder / "release", version=2).folder, ROOT)
        sides = [_start(stack, source, folder / str(at)) for at, source in enumerate(sources)]
        print("| Batch | The release, CPU µs a candidate | This code | Ratio |\n|---|---|---|---|")
        for size, steps in _STEPS.items():
            times = [[side(size, steps) for side in sides] for _ in range(1 + rounds)][1:]
            old, new = (1e6 * sum(it) / (rounds * steps * size) for it in zip(*times, strict=True))
            print(f"| {size} | {old:,.0f} | {new:,.0f} | {new / old:.2f} |")


def _start(stack: ExitStack, source: Path, folder: Path) -> Callable[[int, int], float]:
    """A server and a worker. The function gives the CPU seconds that both take for a round."""
    env = {"PYTHONPATH": source, "PYTHONSAFEPATH": 1}
    server = stack.enter_context(ServerProcess(folder, env=env))
    command = [sys.executable, "-c", _WORKER, server.address]
    pipe = subprocess.PIPE
    worker = stack.enter_context(
        subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment(**env), bufsize=0)
    )

    def spent() -> float:
        return sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in (server.pid, worker.pid))

    def run(size: int, steps: int) -> float:
        assert worker.stdin
        assert worker.stdout
        before = spent()
        worker.stdin.write(f"{size} {steps}\n".encode())
        assert worker.stdout.readline(), "the worker ended"
        return spent() - before

    return run


if __name__ == "__main__":
    main()
