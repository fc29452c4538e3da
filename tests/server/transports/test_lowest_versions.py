"""The server and the client, on the oldest release of each library that pyproject.toml allows."""

import subprocess
import sys
import tomllib

import pytest

from tests.support.server import environment
from tests.support.tools import ROOT, unavailable

SAMPLE = "bit_for_bit or either_spelling or stub_works or reflection or follow_connect or forked"


@pytest.mark.timeout(900)
def test_a_sample_of_the_tests_passes(tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = [each.replace(">=", "==") for each in needs]
    install = ["install", "--quiet", "--no-compile", "--only-binary=:all:", "--target", tmp_path]
    pip = subprocess.run([sys.executable, "-m", "pip", *install, *pins], capture_output=True)
    if pip.returncode:
        unavailable(f"the lowest versions cannot be installed: {pip.stderr[-500:]}")

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            env=environment(PYTHONPATH=tmp_path, PYTEST_ADDOPTS=""),
            cwd=ROOT,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    loaded = python("-c", "import grpc, google.protobuf as p; print(grpc.__file__, p.__file__)")
    assert loaded.count(str(tmp_path)) == 2
    folders = [
        "tests/server/transports/test_http.py",
        "tests/server/transports/test_grpc.py",
        "tests/client",
    ]
    assert "6 passed" in python("-m", "pytest", "-p", "no:cacheprovider", *folders, "-k", SAMPLE)
