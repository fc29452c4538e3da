"""The listing is a map. The order of imports is checked by `make lint`."""

import ast
import re
from collections import Counter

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


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in SOURCES)
    names = Counter(name for text in texts for name in re.findall(r"^class _?(\w+)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []
