"""Requests that stay small, however much there is to send."""

from collections.abc import Iterator
from typing import TypeVar

from google.protobuf.message import Message

M = TypeVar("M", bound=Message)

_FEW_ITEMS = 1_000
_PART_ITEMS = 10_000
_PART_BYTES = 2 * 2**20


def in_parts(request: M, field: str) -> Iterator[M]:
    """The request, or copies that share out one repeated field. Nothing if that is empty."""
    items = getattr(request, field)
    # protobuf cannot measure a message past 2 GB, so a long list is measured item by item.
    if len(items) <= _FEW_ITEMS and request.ByteSize() <= _PART_BYTES:
        yield from [request] if items else []
        return
    others = {each.name: value for each, value in request.ListFields() if each.name != field}
    start = size = 0
    for end, item in enumerate(items, start=1):
        size += item.ByteSize() if isinstance(item, Message) else 0
        if size >= _PART_BYTES or end - start == _PART_ITEMS or end == len(items):
            yield type(request)(**others, **{field: items[start:end]})
            start, size = end, 0
