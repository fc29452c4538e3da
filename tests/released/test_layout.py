"""The listing is a map. The order of imports is checked by `make lint`."""

import ast
import importlib
import re
from collections import Counter
from pathlib import Path

import pytest

from tests.released.surface import PACKAGES
from tests.support.tools import ROOT

PACKAGE = ROOT / "deserver"


def test_the_top_holds_folders():
    files = {each.name for each in PACKAGE.iterdir() if each.is_file()}
    assert files == {"__init__.py", "__main__.py", "_moved.py", "py.typed"}


def test_each_folder_says_its_job():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())), folder


@pytest.mark.parametrize("package", PACKAGES)
def test_no_class_shares_the_name_of_a_public_one_in_its_package(package):
    root = Path(importlib.import_module(package.partition(".")[0]).__file__).parent
    texts = (path.read_text(encoding="utf-8") for path in root.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.M))
    assert [name for name in importlib.import_module(package).__all__ if names[name] > 1] == []


def test_each_line_of_the_slow_list_names_a_test():
    for line in (ROOT / "tests/slow.txt").read_text().splitlines():
        if line and not line.startswith("#"):
            file, _, test = line.partition("[")[0].partition("::")
            path = ROOT / "tests" / file
            assert path.exists() and (not test or f"def {test}" in path.read_text("utf-8")), line
