"""An ordinary worker, which notes each result that a server has acknowledged.

Its arguments are an address, the run's folder and a seed.
"""

import json
import random
import secrets
import sys
import time
from pathlib import Path

import deserver
from deserver.common.arrays import Floats

SESSION = "faults"
NOTES = "acknowledged.jsonl"
GATE = "gate"  # holds the highest id that may be evaluated, so that no run outpaces its faults

_PATIENCE_SECONDS = 120


def objective(x: Floats) -> float | None:
    """Fails in one corner, so that failures are stored too."""
    return None if x[0] > 4 else float((x * x).sum())


def work(address: str, folder: Path, seed: int) -> None:
    """Evaluates until the session has finished."""
    rng, patience = random.Random(seed), _PATIENCE_SECONDS
    with (
        deserver.connect(address, connect_seconds=patience, retry_seconds=patience) as client,
        (folder / NOTES).open("ab", buffering=0) as notes,
    ):
        session = client.session(SESSION)
        while not session.done:
            for candidate in session.ask(rng.randint(1, 3), wait_seconds=2):
                while candidate.id > int((folder / GATE).read_text()):
                    time.sleep(0.1)
                time.sleep(rng.uniform(0, 0.1))
                value, mark = objective(candidate.x), secrets.token_hex(8)
                ignored = session.tell(candidate, value, metadata={"mark": mark})
                note = [candidate.id, value, None if ignored else mark]
                notes.write(f"{json.dumps(note)}\n".encode())


if __name__ == "__main__":
    work(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
