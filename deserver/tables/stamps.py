"""The stamp that ties a file from `deserver ask` to its session."""

import io
import re
from itertools import islice

from deserver.common.errors import InputError, quote
from deserver.tables.cells import SESSION
from deserver.tables.sheet import Sheet
from deserver.tables.text import decode_loosely, detect_encoding
from deserver.tables.workbook_rows import is_workbook, open_sheets

_STAMP = re.compile(r"(?<![\w.-])([\w.-]{1,128})@[0-9a-f-]{16}", re.ASCII)
_STAMP_WITHIN = 2**22  # bytes: past the first row of the widest table
_STAMP_ROWS = 60


def stamp_of(name: str, uid: str) -> str:
    """What an asked file carries to tie it to one session."""
    return f"{name}@{uid}"


def stamped_session(data: bytes) -> str | None:
    """The name of the session that a file was asked from, if it still says so."""
    if is_workbook(head := data[:_STAMP_WITHIN]):
        with open_sheets(io.BytesIO(data)) as sheets:
            rows = (row for each in sheets.values() for row in islice(each, _STAMP_ROWS))
            found = _STAMP.search(" ".join(str(cell) for row in rows for cell in row))
    else:
        found = _STAMP.search(decode_loosely(head, detect_encoding(head)))
    return found[1] if found else None


def check_stamps(sheet: Sheet, stamp: str) -> None:
    """Refuses a file that was asked from another session."""
    name = stamp.partition("@")[0]
    for row in sheet.rows:
        found = row.cells.get(SESSION, stamp).strip().removeprefix("'")
        if found == stamp:
            continue
        other, at, _ = found.partition("@")
        if not at:
            fault = f"the session cell holds {quote(found)}; have the cells shifted?"
        elif other != name:
            fault = f"it was asked from session {quote(other)}, not from {name!r}"
        else:
            fault = (
                f"it was asked from another session named {name!r}, which was deleted or is in "
                "another store. `deserver add` takes its results as earlier ones"
            )
        raise InputError(f"{row.place}: {fault}")
