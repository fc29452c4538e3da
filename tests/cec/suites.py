"""What the tests of the suites share."""

import platform
from importlib.util import find_spec
from pathlib import Path

import deserver_cec
import pytest
from deserver_cec._suites import SUITES

ORGANISERS_DATA = Path(__file__).parents[3] / "shared" / "cec" / "cec2015-data"


def require_suite(suite):
    """Skips a suite of minionpy on the platforms for which it has no wheel, and only there."""
    has_no_wheel = platform.machine() not in ("x86_64", "AMD64") and not find_spec("minionpy")
    if suite in ("cec2011", "cec2020", "cec2022") and has_no_wheel:
        pytest.skip("minionpy has no wheel for this platform")


def every_problem(suite, **arguments):
    """Each function of a suite, at up to two dimensions."""
    require_suite(suite)
    dimensions = [d for d in SUITES[suite].dimensions if d in (10, 30)] or [None]
    for dimension in dimensions:
        for function in SUITES[suite].functions:
            yield deserver_cec.problem(suite, function, dimension, **arguments)
