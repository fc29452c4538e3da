"""The optimizers that each release saved, and the problems with which they go on.

Never make the archives again. The released code imports this file too: use public names only.
"""

import json
import zipfile
from pathlib import Path

ARCHIVES = Path(__file__).resolve().parents[1] / "local"


def saved_names(version):
    """The names of the saved optimizers. Those of format 2 are "GOALS/ALGORITHM"."""
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        return [name.removesuffix(".de") for name in archive.namelist() if name.endswith(".de")]


def extract(version, name, folder):
    """The path of a copy of one saved optimizer."""
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        return archive.extract(f"{name}.de", folder)


def recorded(version, name):
    """What the release noted beside its saved optimizers."""
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        return json.loads(archive.read(f"{name}.json"))


def facts(search):
    """What an optimizer or a session holds, in the form in which format 2 noted it."""
    predictions = search.best.predictions
    return {
        "history": [[it.id, it.params, it.outputs, it.retracted] for it in search.history()],
        "best": search.best.id,
        "predictions": None if predictions is None else predictions.tolist(),
        "front": [each.id for each in search.front()],
        "pending": [each.id for each in search.pending],
    }


def tell_bracket(optimizer, batch, name):
    """Evaluates candidates of the optimizer of format 2 that has this name."""
    for each in batch:
        h1, h2, bolt, _, rib_height = each.x
        outputs = {"mass": h1 + h2 + bolt, "stiffness": h2 * rib_height, "stress": 90 / (h1 * h2)}
        optimizer.tell(each, outputs | ({"shape": [h1, h2]} if name.startswith("fit/") else {}))
