"""Cases, scatter and the labels of runs on the wire."""

import math
from collections.abc import Sequence
from typing import Any

from deserver.common.checks import checked_text, checked_whole
from deserver.common.errors import InputError, quote
from deserver.problem.cases import Cases, CaseValue, RunLabel
from deserver.problem.scatter import Scatter
from deserver.v1 import optimizer_pb2 as pb

_TYPES = {bool: pb.LABEL_TYPE_BOOLEAN, int: pb.LABEL_TYPE_INTEGER}
_READERS: dict[int, Any] = {number: kind for kind, number in _TYPES.items()}
_LARGEST_EXACT = 2**53


def cases_to_messages(cases: Cases) -> list[pb.Case]:
    """The cases as they go on the wire."""
    messages = []
    for name, values in cases.items():
        messages.append(message := pb.Case(name=name))
        for key, value in values.items():
            if type(value) in _TYPES:
                message.types[key] = _TYPES[type(value)]
            if isinstance(value, str) or (isinstance(value, int) and abs(value) > _LARGEST_EXACT):
                message.texts[key] = str(value)
            else:
                message.numbers[key] = value
    return messages


def cases_from_messages(messages: Sequence[pb.Case]) -> dict[str, dict[str, CaseValue]]:
    """The cases by name, each with its values in order of name."""
    cases: dict[str, dict[str, CaseValue]] = {}
    for each in messages:
        if each.name in cases:
            raise InputError(f"cases: the name {quote(each.name)} is given twice")
        for key in each.numbers.keys() & each.texts.keys():
            raise InputError(f"case {quote(each.name)}: {quote(key)} is both a number and a text")
        given: dict[str, Any] = {**each.numbers, **each.texts}
        cases[each.name] = {key: _typed(each, key, given[key]) for key in sorted(given)}
    return cases


def scatter_from_messages(messages: Sequence[pb.Scatter]) -> dict[str, Scatter]:
    """The scatter by name."""
    scatter = {}
    for each in messages:
        if each.name in scatter:
            raise InputError(f"scatter: the name {quote(each.name)} is given twice")
        scatter[each.name] = Scatter(
            **{f.name: v for f, v in each.ListFields() if f.name != "name"}
        )
    return scatter


def label_to_message(label: RunLabel) -> pb.RunLabel:
    """A run's label as it goes on the wire."""
    fields = label._asdict()
    return pb.RunLabel(case_name=fields.pop("case"), **fields)


def label_from_message(message: pb.RunLabel) -> RunLabel:
    """The label that a message means. Raises `InputError`."""
    for name, value in message.scattered.items():
        if not (checked_text(name, "scattered: a name") and math.isfinite(value)):
            raise InputError(f"scattered: {name!r} must have a name and be finite, not {value}")
    return RunLabel(
        design=checked_whole(message.design, "design", 0, 2**31 - 1),
        case=checked_text(message.case_name, "case_name"),
        purpose=checked_text(message.purpose, "purpose"),
        scattered=dict(sorted(message.scattered.items())),
        series=checked_whole(message.series, "series", 0, 2**31 - 1),
    )


def _typed(case: pb.Case, key: str, given: float | str) -> CaseValue:
    kind = _READERS.get(case.types.get(key, 0))
    try:
        value: CaseValue = kind(given) if kind else given
        if kind and given not in (value, str(value)):
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(f"case {quote(case.name)}: {quote(key)} is not of its type") from None
    return value
