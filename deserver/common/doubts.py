"""Warnings that point at the user's own line, however deep inside deserver they arise."""

import inspect
import warnings


def warn_user(text: str) -> None:
    """Issues a `UserWarning`."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "deserver":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)
