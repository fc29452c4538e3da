"""The examples of docs/guides/coming-from.md."""

import subprocess
import sys

import pytest

from tests.support.docs import code_blocks

SCIPY, OPTUNA, LIBENSEMBLE = code_blocks("docs/guides/coming-from.md", "python")


def test_scipy():
    exec(SCIPY, names := {})
    assert names["result"].x.sum() <= 1.9 + 1e-12
    assert names["result"].fun == pytest.approx(0.001135, abs=1e-4)


def test_optuna():
    exec(OPTUNA, names := {})
    best = {"width": pytest.approx(3, abs=0.1), "rib": "steel", "height": 4}
    assert names["study"].best_params == best


def test_libensemble_with_local_workers(tmp_path):
    (tmp_path / "run.py").write_text(LIBENSEMBLE)
    shown = subprocess.check_output([sys.executable, "run.py"], cwd=tmp_path, text=True)
    assert float(shown) == pytest.approx(0.25, abs=0.05)
