"""The files that a problem file names, beside it and inside a run's folder."""

import os
from pathlib import Path, PurePosixPath, PureWindowsPath

from deserver.common.errors import InputError, located, quote, suggest
from deserver.simulation.inputs.names import ExtremeValues
from deserver.simulation.inputs.templates import Template


def existing(folder: Path, name: str) -> Path:
    """The path that a name stands for, also one typed on Windows or with ~."""
    for spelling in (name, name.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises for ~nobody)
        if name and os.path.exists(path):  # noqa: PTH110 (Path's raises for too long a name)
            return path
    try:
        hint = suggest(path.name, sorted(each.name for each in path.parent.iterdir()))
    except OSError:
        hint = ""
    nearest = hint if hint.startswith("Did") else ""
    raise InputError(f"there is no such file in {folder}. {nearest}".strip())


def place_in_run(name: str) -> str:
    """A path below the problem file stays as it is; of any other, only the last name is left."""
    path = PurePosixPath(name.replace("\\", "/"))
    if not (_leaves(name) or name.startswith("~")):
        return str(path)
    return "." if path.name in ("", "..") else path.name


def inside_run(name: str, what: str) -> str:
    """The name in its plain form, unless it leads out of a run's folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    if _leaves(name) or not path.name or "\0" in name:
        raise InputError(f"{what} must name a file inside a run's folder, not {quote(name)}")
    return str(path)


def name_in_run(name: str, what: str, samples: ExtremeValues) -> Template:
    """As `inside_run`, for a name that may have placeholders."""
    with located(what):
        placeholders = Template.parse(name, samples).placeholders
    # A formula's slash is no folder's, so such a name is made plain once it is filled in.
    plain = inside_run(name, what)
    return Template.parse(name if any(each.formula for each in placeholders) else plain, samples)


def _leaves(name: str) -> bool:
    path = PureWindowsPath(name)  # takes both kinds of separator
    return bool(path.anchor) or ".." in path.parts
