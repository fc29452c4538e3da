"""Rows as a workbook, in which text stays text and a number keeps every digit."""

import io
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from deserver.common.errors import InputError
from deserver.tables.workbook_rows import import_openpyxl

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # of Excel
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Heading(str):
    """A cell's text that is to be bold."""


def workbook_bytes(
    rows: Iterable[list[object]], others: Mapping[str, Iterable[list[object]]] | None = None
) -> bytes:
    """An .xlsx file. The first sheet's first row stays in view, and `others` follow by name."""
    openpyxl = import_openpyxl()
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("deserver")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> Any:
        if value is None or isinstance(value, bool):
            return value
        text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))
        made = openpyxl.cell.WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
        # Left alone, openpyxl makes a formula of "=1+1", and rounds a number to 16 digits.
        made.data_type = "n" if isinstance(value, int | float) and math.isfinite(value) else "s"
        if isinstance(value, Heading):
            made.font = openpyxl.styles.Font(bold=True)
        return made

    def write(rows: Iterable[list[object]]) -> None:
        for count, row in enumerate(rows, start=1):
            if count > _MOST_ROWS or len(row) > _MOST_COLUMNS:
                raise InputError(
                    f"a workbook holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns: use CSV"
                )
            sheet.append([cell(value) for value in row])

    try:
        write(rows)
        for name, own in (others or {}).items():
            sheet = book.create_sheet(name)
            for letter, width in zip("ABCDEFGH", (32, *[20] * 7), strict=True):
                sheet.column_dimensions[letter].width = width
            write(own)
    finally:
        book.save(file := io.BytesIO())  # which also removes its temporary file
    return file.getvalue()
