"""The user's own algorithms."""

import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from deserver import InputError


def import_all(modules: Iterable[str]) -> None:
    """Imports modules or .py files, which register algorithms as they load."""
    for module in modules:
        path = Path(module)
        folder, name = (path.parent, path.stem) if path.suffix == ".py" else (Path(), module)
        sys.path.append(str(folder.resolve()))
        try:
            import_module(name)
        except (ImportError, SyntaxError, TypeError, ValueError) as error:
            raise InputError(f"--import {module}: {error}") from None
