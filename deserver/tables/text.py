"""The one place where the bytes of a user's file become text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from deserver.common.errors import InputError, quote

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950")
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOISE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\0\x1a]")  # colours, padding, DOS's end of file
_BLOCK = 2**16
_LONGEST_LINE = 2**22


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            return read_stream(file, limit)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def read_stream(file: BinaryIO, limit: int) -> bytes:
    """The content of a stream of at most `limit` bytes."""
    data = bytearray()
    while block := file.read(2**20):
        data += block
        if len(data) > limit:
            raise InputError(f"it is larger than the limit of {limit // 2**20} MiB")
    return bytes(data)


def checked_encoding(name: str) -> str:
    """Python's name for a character set."""
    try:
        "0".encode(name).decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {quote(name)}; one example is cp1252") from None


def detect_encoding(head: bytes, stated: str | None = None) -> str:
    """The encoding that a file's first bytes reveal; or else the stated one; or else UTF-8."""
    for encoding in _MARKED:
        if head.startswith("\ufeff".encode(encoding)):
            return encoding
    # In UTF-16 without a mark, the high byte of most characters is zero.
    even, odd = head[0:200:2], head[1:200:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return stated or "utf-8"


def decode(data: bytes, stated: str | None = None) -> str:
    """A file's text, without its byte-order mark.

    If nothing names the encoding, bytes that are not UTF-8 stay as lone surrogates: whether they
    matter depends on where they stand. See `is_undecoded`.
    """
    encoding = detect_encoding(data, stated)
    lenient = encoding == "utf-8" and stated is None
    try:
        return data.decode(encoding, "surrogateescape" if lenient else "strict").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not valid {encoding}") from None


def is_undecoded(text: str) -> bool:
    """Whether `decode` left bytes of some code page in the text."""
    return _UNDECODED.search(text) is not None


def decode_expecting(data: bytes, words: Iterable[str], stated: str | None = None) -> str:
    """As `decode`, but with the code page in which most of some expected words appear, if any."""
    text = decode(data, stated)
    if not is_undecoded(text):
        return text
    telling = [word for word in words if not word.isascii()]

    def found_in(reading: str) -> int:
        return sum(word in reading for word in telling)

    readings = (data.decode(page, "replace") for page in _CODE_PAGES if telling)
    best = max(readings, key=found_in, default=text)
    return best if found_in(best) > found_in(text) else text


def decode_loosely(data: bytes, encoding: str) -> str:
    """Any part of a program's output as text. Where it is not UTF-8, it is taken as Western."""
    return _cleaned(data.decode(encoding, _leniency(encoding)))


def text_blocks(path: Path, stated: str | None = None) -> Iterator[str]:
    """A file of any size as `decode_loosely` reads it, in parts that end where lines do.

    Only a line of millions of characters is cut.
    """
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(200), stated)
    with path.open(encoding=encoding, errors=_leniency(encoding)) as text:
        while block := text.read(_BLOCK):
            yield _cleaned(block + text.readline(_LONGEST_LINE))


def _leniency(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "replace"


def _cleaned(text: str) -> str:
    if any(sign in text for sign in "\x1b\0\x1a"):
        text = _NOISE.sub("", text)
    return unify_line_ends(as_western(text).lstrip("\ufeff"))


def as_western(text: str) -> str:
    """The text with its undecoded bytes read in the Western Windows code page."""
    return text.translate(_AS_WESTERN) if not text.isascii() and is_undecoded(text) else text


def unify_line_ends(text: str) -> str:
    """The text with Windows and old Mac line ends as newlines."""
    return text.replace("\r\n", "\n").replace("\r", "\n")


_AS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(0x80, 0x100)
}
