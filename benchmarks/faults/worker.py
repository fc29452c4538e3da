"""An ordinary worker, which notes each result that a server has acknowledged.

Its arguments are an address, the run's folder and a seed.
"""

import fcntl
import json
import random
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import deserver
from deserver.common.arrays import Floats

SESSION = "faults"
NOTES = "acknowledged.jsonl"
GATE = "gate"  # holds how many notes there may be, so that no run outpaces its faults

_PATIENCE_SECONDS = 200


def objective(x: Floats) -> float | None:
    """Fails in one corner, so that failures are stored too."""
    return None if x[0] > 4 else float((x * x).sum())


def count_notes(folder: Path) -> int:
    """How many results were acknowledged."""
    return (folder / NOTES).read_bytes().count(b"\n")


@contextmanager
def telling(folder: Path, *, nobody_else: bool = False) -> Iterator[None]:
    """A block in which results are told, or in which no worker tells any."""
    if sys.platform == "win32":
        sys.exit("this benchmark needs a POSIX system")
    with (folder / NOTES).open("rb") as notes:
        fcntl.flock(notes, fcntl.LOCK_EX if nobody_else else fcntl.LOCK_SH)
        yield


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
                while count_notes(folder) >= int((folder / GATE).read_text()):
                    time.sleep(0.2)
                time.sleep(rng.uniform(0, 0.1))
                value, mark = objective(candidate.x), secrets.token_hex(8)
                with telling(folder):
                    ignored = session.tell(candidate, value, metadata={"mark": mark})
                    note = [candidate.x.tolist(), value, mark, bool(ignored)]
                    notes.write(f"{json.dumps(note)}\n".encode())


if __name__ == "__main__":
    work(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
