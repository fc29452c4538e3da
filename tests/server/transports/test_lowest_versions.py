"""The bounds in pyproject.toml: the oldest libraries work, and pip leaves the user's alone."""

import json
import re
import subprocess
import sys
import tomllib
import venv

import pytest

from tests.simulation.support import write_problem
from tests.support.packages import install, python_with
from tests.support.tools import ROOT

SAMPLE = [
    "tests/server/transports/test_grpc.py",
    "tests/server/transports/test_http.py",
    "tests/client/test_leases.py",
    "tests/local/minimize/test_stopping.py",
    "tests/local/test_format_2.py",
    "tests/algorithms/auto/test_portfolio.py",
]


@pytest.mark.timeout(900)
def test_a_sample_of_the_tests_passes_on_the_oldest_libraries(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    peers = ["grpcio-health-checking==1.49.1", "grpcio-reflection==1.49.1"]
    install(old := tmp_path / "old", "--resolution=lowest-direct", *needs, *peers)

    places = "import grpc, numpy, google.protobuf as p; print(grpc, numpy, p)"
    assert python_with(old, "-c", places).count(str(old)) == 3
    sources = "".join(each.read_text("utf-8") for each in (ROOT / "deserver").rglob("*.py"))
    used = set(re.findall(r"\bnp\.((?:linalg\.)?\w+)", sources))
    python_with(old, "-c", f"import numpy as np; np.{', np.'.join(used)}")
    python_with(old, "-m", "pytest", "-p", "no:cacheprovider", "-m", "not slow", *SAMPLE)
    report = python_with(old, "-m", "deserver", "run", write_problem(tmp_path), "--json")
    assert json.loads(report)["evaluations"] == 12


@pytest.mark.parametrize("protobuf", ["4.23.4", "5.29.5"])
def test_pip_leaves_protobuf_and_grpcio_as_they_are(protobuf, tmp_path):
    venv.create(tmp_path)
    packages = next(tmp_path.glob("**/site-packages"))
    install(packages, f"protobuf=={protobuf}", "grpcio==1.60.0")
    pip = [sys.executable, "-m", "pip", "--python", tmp_path, "install", "--quiet", "--dry-run"]
    plan = json.loads(subprocess.check_output([*pip, "--report", "-", ROOT]))["install"]
    names = {each["metadata"]["name"].lower() for each in plan}
    assert "deserver" in names and not names & {"protobuf", "grpcio"}
