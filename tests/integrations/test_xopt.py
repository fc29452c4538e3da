"""Xopt's own loop, dumps and tables."""

import pytest

from tests.support.packages import install, python_with


@pytest.mark.slow
def test_the_cases_pass(tmp_path):
    install(tmp_path, "--no-deps", "xopt>=3.2,<4", "orjson", "tqdm")
    cases = "tests/integrations/xopt_cases.py"
    assert "6 passed" in python_with(tmp_path, "-m", "pytest", "-p", "no:cacheprovider", cases)
