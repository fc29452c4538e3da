"""The databases that each release wrote, and the problems in them. Never make them again."""

import shutil
from pathlib import Path

import numpy as np

from deserver import Choice, Limit, Observations, Ordered, Real
from tests.support.postgres import execute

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


def finish(session, simulate):
    while not session.done:
        batch = session.pending or session.ask()
        session.tell(batch, [simulate(**each.params) for each in batch])
