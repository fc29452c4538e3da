"""Writes the Python reference from the public docstrings. A test checks that it is fresh."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parent / "reference/api.md"
PACKAGES = ("deserver", "deserver.integrations", "deserver.algorithms", "deserver_cec")
HEAD = """\
# Python reference

These names, and the generated modules in `deserver.v1`, are public and keep working in later
releases. Everything else can change. `python docs/write_api.py` makes this page from the
docstrings."""

_FIELDS = re.compile(r"^(?:Args|Attributes):\n((?:    .*(?:\n|\Z))+)", re.MULTILINE)


def page() -> str:
    """The whole page."""
    blocks = [HEAD]
    for name in PACKAGES:
        package = importlib.import_module(name)
        blocks.append(f"## `{name}`")
        for each in sorted(package.__all__, key=str.lower):
            blocks += _entry(each, getattr(package, each))
    return "\n\n".join(blocks) + "\n"


def _entry(name: str, public: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if inspect.isfunction(public) or not issubclass(public, Exception):
        yield f"`{name}{_parameters(public)}`"
    yield _as_markdown(inspect.getdoc(public) or "")
    own = [each for each in getattr(public, "__mro__", ()) if each.__module__[:8] == "deserver"]
    for member in dict.fromkeys(name for each in own for name in vars(each) if name[0] != "_"):
        found = inspect.getattr_static(public, member)
        definition = getattr(found, "fget", None) or getattr(found, "func", None)
        is_method = inspect.isfunction(getattr(found, "__func__", found))
        if definition or is_method:
            call = _parameters(getattr(public, member)) if is_method else ""
            text = inspect.getdoc(definition or getattr(public, member)) or ""
            yield f"**`.{member}{call}`** {_as_markdown(text)}".rstrip()


def _parameters(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def _as_markdown(docstring: str) -> str:
    def as_list(found: re.Match[str]) -> str:
        items = re.sub(r"^    ([*\w, ]+?):", r"- `\1`:", found[1], flags=re.MULTILINE)
        return re.sub(r"^ +", "  ", items, flags=re.MULTILINE)

    return _FIELDS.sub(as_list, docstring)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
