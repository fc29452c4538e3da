"""Toolchains that a user may lack, and that CI must have."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skips the test, or fails it in CI."""
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run this test")
    pytest.skip(reason)


def require(*programs):
    """The path of the first program, once all are found."""
    for program in programs:
        if shutil.which(program) is None:
            unavailable(f"{program} is not installed")
    return shutil.which(programs[0])
