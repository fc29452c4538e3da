"""A search that format 1 stored goes on with the points that its release would have given.

`released.json` holds what that release's own code gave for `course`. Never regenerate it.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from deserver import Optimizer
from deserver.algorithms.registry import find, options_class
from tests.support.problems import run_in_step, tell_fragile
from tests.support.tools import ROOT

ARCHIVE = zipfile.ZipFile(ROOT / "tests" / "local" / "format-1.zip")
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


def course(optimizer):
    return float(np.sum(list(run_in_step(optimizer, tell_fragile).values())))


@pytest.mark.parametrize("name", RELEASED)
def test_it_goes_on_exactly_also_when_saved_again(name, tmp_path):
    Optimizer.load(ARCHIVE.extract(f"{name}.de", tmp_path)).save(tmp_path / "again")
    for path in (f"{name}.de", "again"):
        assert course(Optimizer.load(tmp_path / path)) == pytest.approx(RELEASED[name], rel=1e-9)


def test_only_these_defaults_have_changed_their_meaning():
    kinds = {name: options_class(find(name)) for name in RELEASED}
    changed = {name for name, kind in kinds.items() if kind.parse({}, stored={}) != kind()}
    assert changed == {"mrde", "edev", "epsde", "mtcode"}
