"""The kept databases of each format, and the script that made those of format 2.

    python -m tests.server.stores.fixtures

Once a format is released its files are never made again: later releases must open them as they are.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from deserver import Choice, Limit, Observations, Ordered, Real
from deserver.server.embedded import open_local
from tests.support.postgres import PostgresProcess, _programs, execute

BEAM = {
    "h1": Real(10, 60, step=0.5),
    "h2": Real(10, 60, step=0.5),
    "bolt": Ordered([6, 8, 10, 12]),
    "rib": Choice([False, True]),
    "rib_height": Real(2, 10, when="rib"),
}
BEAM_GOALS = {
    "rules": ["h2 <= h1"],
    "objectives": {"mass": "min", "stiffness": "max"},
    "constraints": {"stress": Limit(max=250), "frequency": Limit(min=5, max=20)},
}
HOURS = np.array([0.0, 1.0, 2.0, 4.0])
DECAY = {"level": Observations([2.0, 1.2, np.nan, 0.3], sigma=0.1, at=HOURS)}


def beam(h1, h2, bolt, rib, rib_height):
    stiffness = h1**2 + h2**2 / 2 + 20 * rib_height * rib
    return {
        "mass": h1 + h2 + bolt + rib_height * rib,
        "stiffness": stiffness,
        "stress": 2e6 / stiffness / bolt,
        "frequency": h1 / 3,
        "cost": 3.0 * bolt,
    }


def decay(start, rate):
    return {"level": start * np.exp(-rate * HOURS)}


def folder_of(version):
    return Path(__file__).with_name(f"format-{version}")


def install(version, location):
    """Puts a kept database in the place of a new store."""
    if location.startswith("postgresql"):
        execute(location, (folder_of(version) / "postgres.sql").read_text(encoding="utf-8"))
    else:
        shutil.copy(folder_of(version) / "sqlite.db", location)


def fill(location):
    with open_local(location, worker="é") as client:
        common = {"max_evaluations": 60, "seed": 1, "lease_seconds": 0}
        few = {"options": {"population": 8}}
        session = client.create_session(
            "beam", BEAM, **BEAM_GOALS, algorithm="gde3", timeout=1e9, **few, **common
        )
        for _ in range(2):
            batch = session.ask(8)
            session.tell(batch, [beam(**each) for each in batch.params])
        session.retract(2)
        moved, failed, _ = session.ask(3)
        point = moved.params | {"h1": 59.75}
        session.tell(moved, beam(**point), x=point, metadata={"folder": "runs/17"})
        session.tell(failed, RuntimeError("no mesh"))

        space = {"start": (0, 5), "rate": (0, 2)}
        session = client.create_session("decay", space, observations=DECAY, **common)
        for _ in range(12):
            (candidate,) = session.ask(1)
            session.tell(candidate, decay(**candidate.params))


def main():
    folder = folder_of(2)
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        fill(f"{scratch}/store.db")
        shutil.copyfile(f"{scratch}/store.db", folder / "sqlite.db")
    with PostgresProcess() as postgres:
        fill(postgres.url())
        options = ["--schema=deserver", "--inserts", "--no-owner", "--no-privileges"]
        dump = subprocess.check_output(
            [_programs() / "pg_dump", *options, postgres.url()], text=True
        )
    kept = [line for line in dump.splitlines() if line and not line.startswith(("--", "\\", "SET"))]
    (folder / "postgres.sql").write_text("\n".join([*kept, ""]), encoding="utf-8")


if __name__ == "__main__":
    main()
