"""The listing is a map. The order of imports is checked by `make lint`."""

import ast
import importlib
import re
from collections import Counter

from tests.released.surface import PACKAGES
from tests.support.tools import ROOT

PACKAGE = ROOT / "deserver"
SOURCES = [
    path
    for folder in (PACKAGE, ROOT / "clients/cec", ROOT / "benchmarks")
    for path in folder.rglob("*.py")
    if "_pb2" not in path.name
]


def test_the_top_holds_folders():
    files = {each.name for each in PACKAGE.iterdir() if each.is_file()}
    assert files == {"__init__.py", "__main__.py", "_moved.py", "py.typed"}


def test_each_folder_says_its_job():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes())), folder


def test_no_class_shares_the_name_of_a_public_one():
    public = {name for each in PACKAGES for name in importlib.import_module(each).__all__}
    texts = (path.read_text(encoding="utf-8") for path in SOURCES)
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.M))
    assert [name for name in public if names[name] > 1] == []
