"""Optimizers saved in format 2, which every later release must open whole and continue.

`python -m tests.local.test_format_2` made the archive. Once it is released, never make it again.
"""

import json
import tempfile
import zipfile
from pathlib import Path

import pytest

from deserver import Choice, Limit, Observations, Optimizer, Ordered, Real, algorithm_names
from deserver.common.container import unpack

ARCHIVE = Path(__file__).with_name("format-2.zip")
SPACE = {
    "h1": Real(1, 6, step=0.5),
    "h2": Real(1, 6),
    "bolt": Ordered([6, 8, 10]),
    "rib": Choice([False, True]),
    "rib_height": Real(2, 10, when="rib"),
}
GOALS = {
    "design": {"objectives": {"mass": "min"}},
    "front": {"objectives": {"mass": "min", "stiffness": "max"}},
    "fit": {"observations": {"shape": Observations([4, 3], sigma=[1, 2], at=[0, 1])}},
}


def tell(optimizer, goals, batch):
    for each in batch:
        h1, h2, bolt, _, rib_height = each.x
        outputs = {"mass": h1 + h2 + bolt, "stiffness": h2 * rib_height, "stress": 90 / (h1 * h2)}
        optimizer.tell(each, outputs | ({"shape": [h1, h2]} if goals == "fit" else {}))


def facts(optimizer):
    return {
        "history": [[it.id, it.params, it.outputs, it.retracted] for it in optimizer.history()],
        "best": optimizer.best.id,
        "predictions": None if (p := optimizer.best.predictions) is None else p.tolist(),
        "front": [each.id for each in optimizer.front()],
        "pending": [each.id for each in optimizer.pending],
    }


def saved_names():
    with zipfile.ZipFile(ARCHIVE) as archive:
        return [name.removesuffix(".de") for name in archive.namelist() if name.endswith(".de")]


@pytest.mark.parametrize("name", saved_names() if __name__ != "__main__" else [])
def test_it_opens_whole_and_continues(name, tmp_path):
    with zipfile.ZipFile(ARCHIVE) as archive:
        path, expected = archive.extract(f"{name}.de", tmp_path), archive.read(f"{name}.json")
    optimizer = Optimizer.load(path)
    assert facts(optimizer) == json.loads(expected)

    optimizer.save(tmp_path / "again")
    before, after = (unpack(Path(each).read_bytes()) for each in (path, tmp_path / "again"))
    assert before.keys() <= after.keys(), "stored state was dropped: a rename needs a migration"

    optimizer.update(max_evaluations=optimizer.evaluations + 40)
    while not optimizer.done:
        tell(optimizer, name.partition("/")[0], optimizer.ask())
    assert all(each.params["h2"] <= each.params["h1"] for each in optimizer.history())


def make_archive():
    cases = [("design", name) for name in algorithm_names()]
    cases += [("front", "auto"), ("front", "gde3"), ("fit", "auto"), ("fit", "jade")]
    with (
        zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_LZMA) as archive,
        tempfile.TemporaryDirectory() as folder,
    ):
        for goals, algorithm in cases:
            optimizer = Optimizer(
                SPACE,
                rules=["h2 <= h1"],
                constraints={"stress": Limit(min=3, max=20)},
                algorithm=algorithm,
                options={} if algorithm == "auto" else {"population": 30},
                max_evaluations=300,
                seed=1,
                **GOALS[goals],
            )
            while optimizer.evaluations < 70:
                tell(optimizer, goals, optimizer.ask(7))
            optimizer.retract(optimizer.best)
            optimizer.ask(3)
            optimizer.save(path := Path(folder, "saved"))
            archive.writestr(f"{goals}/{algorithm}.de", path.read_bytes())
            archive.writestr(f"{goals}/{algorithm}.json", json.dumps(facts(optimizer)))


if __name__ == "__main__":
    make_archive()
