"""Packages that one test installs into a folder of its own."""

import subprocess
import sys

from tests.support.server import environment
from tests.support.tools import ROOT, unavailable


def install(folder, *arguments):
    """Runs `uv pip install` for wheels alone."""
    command = [sys.executable, "-m", "uv", "pip", "install", "--quiet", "--only-binary=:all:"]
    places = ["--python", sys.executable, "--target", folder]
    done = subprocess.run([*command, *places, *arguments], capture_output=True, text=True)
    if done.returncode:
        unavailable(f"{' '.join(arguments)} cannot be installed: {done.stderr[-500:]}")


def python_with(folder, *arguments):
    """What a Python prints that prefers the packages in `folder`. It must end well."""
    done = subprocess.run(
        [sys.executable, *arguments],
        env=environment(PYTHONPATH=folder, PYTEST_ADDOPTS=""),
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
