"""The page's files, and the chart library of the installed `plotly` package."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).with_name("static")

# Plotly adds an empty style element, and then fills it through the object model.
EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'; img-src data: blob:"


def chart_library() -> Path | None:
    """Where plotly.min.js is, without importing the package. None without the extra."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        return None
    path = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return path if path.is_file() else None


def stand_ins() -> str:
    """Elements that keep plotly from adding its styles for maps, which the policy would refuse."""
    path = chart_library()
    ids = _style_ids(path) if path else []
    return "".join(f'<template id="{each.decode()}"></template>' for each in ids)


@cache
def _style_ids(library: Path) -> list[bytes]:
    return re.findall(rb'getElementById\("([0-9a-f]{64})"\)', library.read_bytes())
