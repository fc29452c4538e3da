"""Copied files that runs write over. Where a run does not, the old content may pass for new."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from deserver.common.errors import listed


def doubt_about_copies(copies: Iterable[tuple[Path, str]], folder: Path) -> str | None:
    """Names the copies, each given by its original and its place, that a run has rewritten."""
    rewritten = []
    for original, place in copies:
        with contextlib.suppress(OSError):  # the simulator may have tidied it away
            if original.is_file() and _is_rewritten(original, folder / place):
                rewritten.append(place)
    if not rewritten:
        return None
    return (
        f"runs overwrite the copied {listed(rewritten)}. If a run fails to, a later step takes the "
        "old content for its result: remove from what is copied all that the simulator writes"
    )


def _is_rewritten(original: Path, copy: Path) -> bool:
    before, after = original.stat(), copy.stat()  # a copy has its original's time
    return after.st_mtime_ns > before.st_mtime_ns or after.st_size != before.st_size
