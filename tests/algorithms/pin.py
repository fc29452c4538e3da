"""Records what each algorithm does from one seed: `python -m tests.algorithms.pin`.

Run it after a deliberate change to an algorithm, whose stored benchmark runs are then stale.
"""

import json
from pathlib import Path

import deserver
from tests.algorithms.driving import Run

FILE = Path(__file__).with_name("pinned.json")
NAMES = [name for name in deserver.algorithm_names() if name != "auto"]


def fingerprint(name):
    return float(Run(name, dimension=5, budget=10_000).step(25).points.sum())


if __name__ == "__main__":
    FILE.write_text(json.dumps({name: fingerprint(name) for name in NAMES}, indent=2) + "\n")
