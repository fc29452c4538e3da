"""The generator, against the gest-api standard. The page's test runs it in libEnsemble."""

import subprocess
import sys

import gest_api
import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from deserver.integrations import Generator

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLAIN = {"variables": {"x": [0.1, 0.7], "y": [0, 1]}, "objectives": {"f": "MINIMIZE"}}


def generator_of(budget=50, **vocs):
    return Generator(VOCS(**PLAIN | vocs), max_evaluations=budget, seed=1)


def test_every_part_of_a_vocs_is_followed():
    generator = generator_of(
        200,
        variables={
            "x": [0, 4],
            "bolt": {12, 6, 8},
            "metal": {"steel", "tin"},
            "holes": ContinuousVariable(domain=[0.5, 3.5], dtype=int),
        },
        objectives={"gain": "MAXIMIZE"},
        constraints={"a": ["LESS_THAN", 3], "b": ["GREATER_THAN", 7], "c": ["BOUNDS", 1.5, 2.5]},
        constants={"load": 2},
        observables={"cost", "log"},
    )
    assert isinstance(generator, gest_api.Generator)
    while points := generator.suggest():
        for p in points:
            gain = p["load"] * p["x"] - p["bolt"] + (p["metal"] == "tin")
            p.update(gain=gain, a=p["x"], b=p["bolt"], c=p["holes"], cost=5, log="ok", other=1)
        generator.ingest(points[::-1])
    best = generator.optimizer.best
    assert best.params == {"x": pytest.approx(3, abs=0.05), "bolt": 8, "metal": "tin", "holes": 2}
    assert (best.outputs["cost"], generator.optimizer.evaluations) == (5, 200)


def test_it_gives_exactly_the_number_asked_for_or_a_value_error():
    generator = generator_of(50)
    assert [len(generator.suggest(count)) for count in (1, 45, 7)] == [1, 45, 7]
    small = generator_of(variables={"n": {1, 2, 3}})
    with pytest.raises(ValueError, match="only 3 of 4"):
        small.suggest(4)
    assert len(small.suggest(3)) == 3


def test_results_with_and_without_an_id():
    generator = generator_of()
    moved, bare, failed = generator.suggest(3)
    del bare["_id"]
    results = [moved | {"x": np.float32(0.7), "f": 1}, bare | {"f": 2}, failed | {"f": np.nan}]
    generator.ingest([*results, {"x": 0.5, "y": 0.5, "f": 3}])
    history = generator.optimizer.history()
    assert [(each.value, each.added) for each in history] == [
        *((1, False), (2, False), (None, False), (3, True))
    ]
    assert history[0].params["x"] == pytest.approx(0.7)
    with pytest.raises(ValueError, match="never handed out"):
        generator.ingest([bare | {"f": 1, "_id": 999}])


@pytest.mark.parametrize(
    "wrong",
    [{"objectives": {}}, {"objectives": {"f": "EXPLORE"}}, {"variables": {"t": "CONTEXTUAL"}}],
)
def test_a_vocs_that_it_cannot_serve_is_refused(wrong):
    with pytest.raises(ValueError, match=r"objective|variable 't'"):
        generator_of(**wrong)


def test_a_host_is_imported_only_when_asked_for_and_a_missing_one_is_named():
    script = (
        "import sys, deserver.integrations\n"
        "assert not {'scipy', 'optuna', 'gest_api'} & set(sys.modules)\n"
        "sys.modules['gest_api'] = None\n"
        "deserver.integrations.Generator"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert shown.endswith("Generator needs gest-api: pip install gest-api\n")
