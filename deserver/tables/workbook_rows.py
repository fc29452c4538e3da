"""The rows of a workbook's sheets, one at a time."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

from deserver.common.errors import DeserverError, InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAX_UNPACKED = 2**30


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
    """Each sheet's rows by its name, from row 1. A formula stands for the value that was saved."""
    openpyxl = import_openpyxl()
    with _damage_explained(), zipfile.ZipFile(file) as archive:
        unpacked = sum(each.file_size for each in archive.infolist())
    if unpacked > _MAX_UNPACKED:
        raise InputError(f"unpacked, it is larger than the limit of {_MAX_UNPACKED // 2**20} MiB")
    with _damage_explained(), warnings.catch_warnings(action="ignore"):  # of styles that it lacks
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    with closing(book):
        yield {sheet.title: _rows(sheet) for sheet in book.worksheets}


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows
    with _damage_explained():
        yield from map(tuple, sheet.iter_rows(values_only=True))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"it is no .xlsx workbook, or is damaged or has a password ({error}): "
            "save it as .xlsx or CSV"
        ) from None
