"""Requests that stay small, however much there is to send."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from google.protobuf.message import Message

from deserver._outcomes import Outcomes

M = TypeVar("M", bound=Message)

_PART_ITEMS = 10_000
_PART_BYTES = 2 * 2**20


def in_parts(template: M, field: str, items: Sequence[Any]) -> Iterator[M]:
    """Copies of a request that share out the items of one repeated field, in order."""
    if not items:
        return
    if len(items) <= _PART_ITEMS:
        request = copy.copy(template)
        getattr(request, field).extend(items)
        if len(items) == 1 or request.ByteSize() <= _PART_BYTES:
            yield request
            return
    half = len(items) // 2
    yield from in_parts(template, field, items[:half])
    yield from in_parts(template, field, items[half:])


def with_outcomes(messages: list[Any], outcomes: Outcomes) -> list[Any]:
    """Writes a value and constraints, or a failure, into each Result or Point."""
    for message, value in zip(messages, outcomes.values.tolist(), strict=True):
        message.value = value
    for row, failure in outcomes.failures.items():
        messages[row].failure = failure
    if outcomes.constraints.size:
        for row, constraints in enumerate(outcomes.constraints.tolist()):
            if row not in outcomes.failures:
                messages[row].constraints.extend(constraints)
    return messages
