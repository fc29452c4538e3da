"""The numbers under a key in a JSON file, such as totals.mass or nodes[0].uz."""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from deserver.common.errors import InputError, quote, suggest
from deserver.tables.text import decode_loosely, detect_encoding, read_bytes

MAX_BYTES = 64 * 2**20

# A value that starts a line, and is no "[INFO]" or "[12:30:45]" of a log.
_START = re.compile(r'^[ \t]*(?=\{\s*["}]|\[\s*(?:[{\["]|-?[\d.eE+-]+\s*(?:,|\]\s*$)))', re.M)
_INDEX = re.compile(r"-?\d{1,9}")


class _NoKeyError(InputError):
    pass


def values_under(path: Path, key: str, encoding: str | None) -> Iterator[object]:
    """What the key holds: each item if it meets a list, and that of each of several documents."""
    data = read_bytes(path, MAX_BYTES)
    text = decode_loosely(data, detect_encoding(data, encoding))
    steps = _composed(re.sub(r"\[(-?\d+)\]", r".\1", key).removeprefix("."))
    absence: InputError | None = InputError("it has no JSON" if text.strip() else "it is empty")
    try:
        for document in _documents(text):
            try:
                found = list(_under(document, steps, _composed(key)))
            except _NoKeyError as error:  # a line of another kind, as logs in JSON have them
                absence = absence and error
            else:
                absence = None
                yield from found
    except RecursionError:
        raise InputError("its JSON is nested too deeply") from None
    if absence:
        raise absence


def _documents(text: str) -> Iterator[object]:
    decoder, end = json.JSONDecoder(parse_int=float), 0
    while start := _START.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.end())
        except json.JSONDecodeError as error:
            raise InputError(f"it is not valid JSON: {error}") from None
        yield document


def _under(value: object, steps: str, key: str) -> Iterator[object]:
    first, _, rest = steps.partition(".")
    if isinstance(value, list):
        if not _INDEX.fullmatch(first):
            for item in value:
                yield from _under(item, steps, key)
        elif -len(value) <= int(first) < len(value):
            yield from _under(value[int(first)], rest, key)
        else:
            raise _NoKeyError(f"it has no key {key!r}: that list has {len(value)} items")
    elif not steps:
        yield value
    elif isinstance(value, dict):
        names = {_composed(name): name for name in value}
        # A name may have dots or brackets of its own.
        fitting = [name for name in names if name == key or f"{steps}.".startswith(f"{name}.")]
        if not fitting:
            raise _NoKeyError(f"it has no key {key!r}. {suggest(first, names)}")
        name = max(fitting, key=len)
        yield from _under(value[names[name]], steps[len(name) + 1 :], key)
    else:
        raise _NoKeyError(f"it has no key {key!r}: before {first!r} comes {quote(value)}")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
