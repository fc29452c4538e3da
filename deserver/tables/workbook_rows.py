"""The rows of a workbook's sheets, one at a time."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, time
from typing import Any, BinaryIO

from deserver.common.errors import DeserverError, InputError
from deserver.tables.dates import as_clock
from deserver.tables.numbers import NOT_CALCULATED

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 2**30
_FORMULA = re.compile(rb"</(?:\w+:)?f>")
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ZEROS = (0, time(0))
_OVER_COLUMN = re.compile(
    r"=(?:SUM|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV\S*?|SUBTOTAL)\((?:\d+,)?([A-Z]+)\d+:\1(\d+)\)"
)


def is_workbook(head: bytes) -> bool:
    """Whether a file that starts like this is in a spreadsheet's own format."""
    return head.startswith((_ZIP, _OLD_EXCEL))


def import_openpyxl() -> Any:
    """The library for workbooks, which is an extra."""
    try:
        import openpyxl
    except ImportError:
        raise DeserverError('a workbook needs openpyxl: pip install ".[xlsx]"') from None
    return openpyxl


@contextmanager
def open_sheets(file: BinaryIO) -> Iterator[dict[str, Iterator[tuple[object, ...]]]]:
    """Each sheet's rows by its name, from row 1.

    A formula stands for the value that was saved, or else is `NOT_CALCULATED`. A row that only
    sums up the cells above it is empty.
    """
    openpyxl = import_openpyxl()
    with _damage_explained(), zipfile.ZipFile(file) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
        names = archive.namelist() if unpacked <= _MAX_UNPACKED else []
        has_formulas = any(_has(archive, it, _FORMULA) for it in names if "worksheets/" in it)
        is_stale = any(_has(archive, it, _STALE) for it in names if it.endswith("workbook.xml"))
    if unpacked > _MAX_UNPACKED:
        raise InputError(f"unpacked, it is larger than the limit of {_MAX_UNPACKED // 2**20} MiB")
    with ExitStack() as stack:
        with _damage_explained(), warnings.catch_warnings(action="ignore"):  # of styles it lacks
            book, *formulas = (
                stack.enter_context(
                    closing(openpyxl.load_workbook(file, read_only=True, data_only=values))
                )
                for values in ([True, False] if has_formulas else [True])
            )
        yield {
            sheet.title: _rows(sheet, formulas[0][sheet.title] if formulas else None, is_stale)
            for sheet in book.worksheets
        }


def _has(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as part:
        block = b""
        while more := part.read(2**18):
            if pattern.search(block := block[-40:] + more):
                return True
    return False


def _rows(sheet: Any, formulas: Any, is_stale: bool) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows
    epoch = sheet.parent.epoch
    with _damage_explained():
        rows = sheet.iter_rows(values_only=formulas is None)
        if formulas is not None:
            formulas.reset_dimensions()
            pairs = zip(rows, formulas.iter_rows(), strict=True)
            rows = (_calculated(saved, typed, is_stale) for saved, typed in pairs)
        for row in rows:
            if datetime in map(type, row):
                yield tuple(_moment(it, epoch) if isinstance(it, datetime) else it for it in row)
            else:
                yield tuple(row)


def _calculated(saved: Sequence[Any], typed: Sequence[Any], is_stale: bool) -> list[object]:
    """A row's values. A writer that cannot calculate saves 0, and asks for a recalculation."""
    if all(_sums_up(each) for each in typed if each.value is not None):
        return []
    values = [each.value for each in saved]
    for at, cell in enumerate(saved):
        is_blank = cell.value is None and cell.data_type != "str"  # a formula may give ""
        if typed[at].data_type == "f" and (is_blank or (is_stale and cell.value in _ZEROS)):
            values[at] = NOT_CALCULATED
    return values


def _sums_up(cell: Any) -> bool:
    found = _OVER_COLUMN.fullmatch(str(cell.value).replace("$", ""))
    return bool(found and found[1] == cell.column_letter and int(found[2]) < cell.row)


def _moment(value: datetime, epoch: datetime) -> object:
    """A date; or else elapsed time, which a clock's format shows as a date of the first weeks."""
    if epoch.year == 1904:
        return as_clock(value - epoch) if epoch <= value < datetime(1907, 1, 1) else value
    if not datetime(1900, 1, 1) <= value < datetime(1900, 3, 1):
        return value
    if value >= datetime(1900, 2, 28):  # Excel counts a 29 February, which never was
        return "day 59 or 60 (format the cell as [h]:mm)"
    return as_clock(value - datetime(1899, 12, 31))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"it is no .xlsx workbook, or is damaged or has a password ({error}): "
            "save it as .xlsx or CSV"
        ) from None
