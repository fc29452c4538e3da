"""Writes the Python reference from the public docstrings. A test checks that it is fresh."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import deserver

PAGE = Path(__file__).parent / "reference/api.md"
HEAD = """\
# Python reference

These names, and the generated modules in `deserver.v1`, are public and keep working in later
releases. Everything else can change. `python docs/write_api.py` makes this page from the
docstrings, and `help()` shows them whole."""

# Where a guide explains a package, this page has only the first paragraph of each name.
PACKAGES = {
    "deserver": None,
    "deserver.integrations": "../guides/coming-from.md",
    "deserver.algorithms": "../guides/adding-a-variant.md",
    "deserver_cec": None,
}
# Users get the other classes from calls, so their constructors are left out.
_CONSTRUCTED = {
    *("Choice", "Integer", "Ordered", "Real", "Goal", "Limit", "Observations", "Scatter"),
    *("Optimizer", "Generator", "OptunaSampler", "Trials"),
}
_FIELDS = re.compile(r"^(?:Args|Attributes):\n((?:    .*(?:\n|\Z))+)", re.MULTILINE)
_EXAMPLES = re.compile(r"\n\n(?:    .*(?:\n|\Z))+")


def page() -> str:
    """The whole page."""
    blocks = [HEAD]
    for name, guide in PACKAGES.items():
        package = importlib.import_module(name)
        blocks.append(f"## `{name}`")
        if guide:
            blocks.append(f"See [the guide]({guide}).")
        for each in sorted(package.__all__, key=str.lower):
            public = getattr(package, each)
            blocks += [_summary(each, public)] if guide else _entry(each, public)
    return "\n\n".join(blocks) + "\n"


def _summary(name: str, public: Any) -> str:
    text = (inspect.getdoc(public) or "").partition("\n\n")[0]
    members = ", ".join(f"`{member}`" for member in _members(public))
    return f"**`{_call(name, public)}`** {text}" + f" It has {members}." * bool(members)


def _entry(name: str, public: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if (call := _call(name, public)) != name:
        yield f"`{call}`"
    yield _as_markdown(inspect.getdoc(public) or "")
    is_like_optimizer = name in ("RemoteSession", "Result")
    originals = _members(deserver.Optimizer) if is_like_optimizer else {}
    members = _members(public)
    same = [each for each, (call, _) in members.items() if originals.get(each, "?")[0] == call]
    if same:
        yield f"As in `Optimizer`: {', '.join(f'`{each}`' for each in same)}."
    for member, (call, text) in members.items():
        if member not in same:
            yield f"**`.{member}{call}`** {_as_markdown(text)}".rstrip()


def _call(name: str, public: Any) -> str:
    is_called = inspect.isfunction(public) or name in _CONSTRUCTED
    return name + _parameters(public) if is_called else name


def _members(public: Any) -> dict[str, tuple[str, str]]:
    """Each public method's parameters and docstring. A property has no parameters."""
    own = [each for each in getattr(public, "__mro__", ()) if each.__module__[:8] == "deserver"]
    members = {}
    for member in dict.fromkeys(name for each in own for name in vars(each) if name[0] != "_"):
        found = inspect.getattr_static(public, member)
        definition = getattr(found, "fget", None) or getattr(found, "func", None)
        is_method = inspect.isfunction(getattr(found, "__func__", found))
        if definition or is_method:
            call = _parameters(getattr(public, member)) if is_method else ""
            members[member] = call, inspect.getdoc(definition or getattr(public, member)) or ""
    return members


def _parameters(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def _as_markdown(docstring: str) -> str:
    """The fields become a list. Examples are left to the guides."""

    def as_list(found: re.Match[str]) -> str:
        items = re.sub(r"^    (\S[*\w, ]*?):", r"- `\1`:", found[1], flags=re.MULTILINE)
        return re.sub(r"^ +", "  ", items, flags=re.MULTILINE)

    return _FIELDS.sub(as_list, _EXAMPLES.sub("\n", docstring)).rstrip()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
