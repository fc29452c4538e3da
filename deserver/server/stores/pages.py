"""Reads the rows of a SQLite file page by page, where SQLite itself gives up.

It needs neither the header nor the trees' upper pages. See SQLite's "Database File Format".
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from deserver.server.stores.base import Row

_MAGIC = b"SQLite format 3\0"
_PAGE_BYTES = 4096  # SQLite's default, which every store has
_TABLE_LEAF, _INDEX_LEAF, _INDEX_BRANCH = 13, 10, 2
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_LOG_HEADER, _FRAME_HEADER = 32, 24
_UNREADABLE = (ValueError, LookupError, struct.error)


def readable_rows(path: Path) -> Iterator[tuple[bool, Row]]:
    """Each record that is whole, and whether it is a rowid table's. Others are in index pages."""
    log_path = Path(f"{path}-wal")
    with path.open("rb") as file:
        pages = _Pages(file, log_path.read_bytes() if log_path.exists() else b"")
        free = pages.free()
        for number in range(1, pages.count + 1):
            if number not in free:
                yield from pages.records(number)


class _Pages:
    def __init__(self, file: BinaryIO, log: bytes) -> None:
        self._file, self._logged = file, _committed_pages(log)
        self.count = max([file.seek(0, 2) // _PAGE_BYTES, *self._logged])

    def free(self) -> set[int]:
        """The pages that are not in use, and may hold rows that were deleted."""
        header, found = self._page(1), set[int]()
        trunk = int.from_bytes(header[32:36]) if header.startswith(_MAGIC) else 0
        with suppress(*_UNREADABLE):
            while trunk and trunk not in found:
                found.add(trunk)
                page = self._page(trunk)
                trunk, count = struct.unpack_from(">II", page)
                found.update(struct.unpack_from(f">{count}I", page, 8))
        return found

    def records(self, number: int) -> Iterator[tuple[bool, Row]]:
        page = self._page(number)
        kind = page[0] if len(page) == _PAGE_BYTES else 0
        if kind not in (_TABLE_LEAF, _INDEX_LEAF, _INDEX_BRANCH):
            return
        first = 12 if kind == _INDEX_BRANCH else 8
        pointers = page[first : first + 2 * int.from_bytes(page[3:5])]
        for (start,) in struct.iter_unpack(">H", pointers):
            with suppress(*_UNREADABLE):
                yield kind == _TABLE_LEAF, _values(self._payload(page, kind, start))

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            return self._logged[number]
        try:
            self._file.seek((number - 1) * _PAGE_BYTES)
            return self._file.read(_PAGE_BYTES)
        except OSError:  # a bad sector
            return b""

    def _payload(self, page: bytes, kind: int, start: int) -> bytes:
        size, at = _varint(page, start + 4 * (kind == _INDEX_BRANCH))
        most, least = (_PAGE_BYTES - 12) * 64 // 255 - 23, (_PAGE_BYTES - 12) * 32 // 255 - 23
        if kind == _TABLE_LEAF:
            most, at = _PAGE_BYTES - 35, _varint(page, at)[1]
        if size <= most:
            return page[at : at + size]
        local = least + (size - least) % (_PAGE_BYTES - 4)
        local = local if local <= most else least
        parts, link = [page[at : at + local]], page[at + local : at + local + 4]
        for _ in range(local, min(size, self.count * _PAGE_BYTES), _PAGE_BYTES - 4):
            further = self._page(int.from_bytes(link))
            if not any(further):
                raise ValueError("a page is lost")
            link = further[:4]
            parts.append(further[4:])
        return b"".join(parts)[:size]


def _committed_pages(log: bytes) -> dict[int, bytes]:
    """The latest version of each page in a write-ahead log."""
    committed: dict[int, bytes] = {}
    written, step = {}, _FRAME_HEADER + _PAGE_BYTES
    for start in range(_LOG_HEADER, len(log) - step + 1, step):
        number, commits, salt = struct.unpack_from(">II8s", log, start)
        if salt != log[16:24]:  # left from before the log last started over
            break
        written[number] = log[start + _FRAME_HEADER : start + step]
        if commits:
            committed |= written
            written = {}
    return committed


def _values(record: bytes) -> Row:
    end, at = _varint(record, 0)
    values: list[object] = []
    start = end
    while at < end:
        kind, at = _varint(record, at)
        size = (kind - 12) // 2 if kind >= 12 else 8 if kind == 7 else _INTEGER_BYTES.get(kind, 0)
        data, start = record[start : start + size], start + size
        if kind >= 12:
            values.append(data.decode() if kind % 2 else data)
        elif kind == 7:
            values.append(struct.unpack(">d", data)[0])
        else:
            values.append(int.from_bytes(data, signed=True) if size else _CONSTANTS[kind])
    if start != len(record):
        raise ValueError("the record's length is wrong")
    return tuple(values)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9
