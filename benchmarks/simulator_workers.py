"""How busy `deserver run` and `deserver work` keep their simulators, and their memory.

    python -m benchmarks.simulator_workers

Each simulator notes its own start and end, so the time to launch it counts as idle.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

DESERVER = (sys.executable, "-m", "deserver")

PROBLEM = """\
name = "sleep"
max_evaluations = {budget}
seed = 1

[variables]
a = {{ low = -5, high = 5 }}
b = {{ low = -5, high = 5 }}

[simulation]
command = "bash {{{{problem_dir}}}}/sim.sh {{{{a}}}} {{{{b}}}} {{{{id}}}}"
"""

# Bash starts at once, and reads the clock without another process. The id sets the time.
SLEEPER = """\
start=$EPOCHREALTIME
sleep $((200 + $3 * 1113 % 1801))e-3
echo "${start/,/.} ${EPOCHREALTIME/,/.}" >> "$0.times"
echo "${1#-}"
"""

TALKER = """\
echo "f = 1.5"
yes "residual 0.125" | head -c {megabytes}000000
"""

TABULATOR = """\
printf 'time,flow,depth\\n0.125000,1.5,0.250000\\n'
yes 0.125000,0.512500,0.2500 | head -n $(({megabytes} * 40000))
"""
READINGS = {
    "one match of a pattern": (TALKER, "pattern = 'f = (\\S+)'"),
    "the largest of a table's column": (TABULATOR, "column = 'flow'\ntake = 'max'"),
}


def write_problem(folder: Path, simulator: str, budget: int, more: str = "") -> str:
    (folder / "sim.sh").write_text(simulator)
    (folder / "problem.toml").write_text(PROBLEM.format(budget=budget) + more)
    return str(folder / "problem.toml")


@contextmanager
def server(folder: Path) -> Iterator[str]:
    command = [*DESERVER, "serve", "--grpc=127.0.0.1:0", "--http=off", "--log-level=error"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().split()[1]
        finally:
            process.terminate()


def busy_share(command: str, workers: int, budget: int) -> float:
    """The share of the workers' time spent simulating, from the first start to the last."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        line = [*DESERVER, command, write_problem(folder, SLEEPER, budget), f"--workers={workers}"]
        if command == "work":
            with server(folder) as address:
                subprocess.run([*line, f"--server={address}"], check=True, capture_output=True)
        else:
            subprocess.run(line, check=True, capture_output=True)
        starts, ends = np.loadtxt(folder / "sim.sh.times").T
    busy = (np.minimum(ends, starts.max()) - starts).sum()
    return float(busy / (workers * np.ptp(starts)))


def peak_memory(megabytes: int, simulator: str, source: str) -> tuple[float, float]:
    """The runner's, in MB, when it has to go through all of the output; and its CPU seconds."""
    with tempfile.TemporaryDirectory() as name:
        script = simulator.format(megabytes=megabytes)
        problem = write_problem(Path(name), script, 1, f"[objective]\n{source}\n")
        quiet = subprocess.DEVNULL
        runner, peak = psutil.Popen([*DESERVER, "run", problem], stdout=quiet, stderr=quiet), 0
        while True:
            peak, seconds = max(peak, runner.memory_info().rss), sum(runner.cpu_times()[:2])
            try:
                assert runner.wait(0.02) == 0
            except psutil.TimeoutExpired:
                continue
            return peak / 1e6, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--evaluations", type=int, default=400)
    arguments = parser.parse_args()
    for command in ("run", "work"):
        share = busy_share(command, arguments.workers, arguments.evaluations)
        print(f"deserver {command}: {arguments.workers} workers are {share:.1%} busy")
    for (what, reading), megabytes in itertools.product(READINGS.items(), (1, 1000)):
        peak, seconds = peak_memory(megabytes, *reading)
        print(f"{what} in {megabytes} MB: the runner peaks at {peak:.0f} MB, {seconds:.1f} s CPU")


if __name__ == "__main__":
    main()
