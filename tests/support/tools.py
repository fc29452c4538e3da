"""Toolchains that a user may lack, and that CI must have."""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skips the test, or fails it in CI, which has its toolchains for Linux alone."""
    if sys.platform == "win32":
        pytest.skip(f"{reason} for Windows")
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run this test")
    pytest.skip(reason)


def not_on_windows(reason):
    """Marks a test that is skipped there."""
    return pytest.mark.skipif(sys.platform == "win32", reason=reason)


def require(*programs):
    """The path of the first program, once all are found."""
    for program in programs:
        if shutil.which(program) is None:
            unavailable(f"{program} is not installed")
    return shutil.which(programs[0])
