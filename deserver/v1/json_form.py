"""Messages in protobuf's JSON form.

`json_format` converts. It reads `true` as 1.0, `[]` as an empty message and `-0` as 0, and its
errors differ between releases, so a request's shape is checked here first.
"""

import inspect
import json
import math
import re
from functools import cache
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from deserver.common.errors import InputError, quote, suggest

M = TypeVar("M", bound=Message)

_LONGEST_LIST = 100_000
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_NUMBER = re.compile(r"-?\d{1,400}(\.\d+)?([eE][-+]?\d+)?", re.ASCII)
_WHOLE_RANGES = {
    FieldDescriptor.TYPE_INT32: (-(2**31), 2**31 - 1),
    FieldDescriptor.TYPE_UINT32: (0, 2**32 - 1),
}
_WITH_ZEROS: dict[str, Any] = {  # protobuf 5 renamed this argument
    name: True
    for name in ("always_print_fields_with_no_presence", "including_default_value_fields")
    if name in inspect.signature(json_format.MessageToDict).parameters
}


def to_json(message: Message) -> bytes:
    """A reply, with its fields at zero included. Every double reads back exactly."""
    fields = json_format.MessageToDict(message, **_WITH_ZEROS)
    if fields.get("stale") == []:  # only a caller who sends a lease knows this field
        del fields["stale"]
    for session in fields.get("sessions", [fields.get("session", {})]):
        _vary_key_order(session)
    return json.dumps(fields).encode()


def _vary_key_order(session: dict[str, Any]) -> None:
    """Reverses the keys of each later list's first item, for the MATLAB client of revision 0.

    `jsondecode` makes a struct array of objects whose keys come in one order, and that client
    fails on one that it does not know.
    """
    lists = map(session.get("spec", {}).get, ("objectives", "limits", "observations", "cases"))
    for items in filter(None, [*lists, session.get("revisions")]):
        items[0] = dict(reversed(items[0].items()))


def from_json(data: bytes, kind: type[M]) -> M:
    """A request. No text at all is an empty one. Raises `InputError`, naming the field."""
    try:
        given = json.loads(
            data if data.strip() else b"{}",
            parse_int=lambda text: -0.0 if text == "-0" else int(text),
            parse_constant=str,  # Python and others write a bare NaN
            object_pairs_hook=_without_repeats,
        )
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body is not valid JSON in UTF-8: {error}") from None
    _check_message(given, kind.DESCRIPTOR, "")
    try:
        return json_format.ParseDict(given, kind())
    except json_format.ParseError as error:
        raise InputError(str(error)[:500]) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"the field {quote(name)} is given twice")
        fields[name] = value
    return fields


@cache
def _fields(descriptor: Any) -> dict[str, Any]:
    return {name: each for each in descriptor.fields for name in (each.name, each.json_name)}


def _check_message(given: Any, descriptor: Any, path: str) -> None:
    if not isinstance(given, dict):
        raise _wrong(path or "the body", "an object", given)
    fields = _fields(descriptor)
    seen: dict[str, str] = {}
    for name, value in given.items():
        if name not in fields:
            hint = suggest(name, [each.json_name for each in descriptor.fields])
            raise InputError(f"unknown field {quote(name)} in {path or descriptor.name}. {hint}")
        if value is None:
            continue
        field, place = fields[name], f"{path}.{name}".lstrip(".")
        rival = seen.setdefault((field.containing_oneof or field).name, name)
        if rival != name:
            raise InputError(f"{place} cannot be given together with {rival}")
        _check_field(value, field, place)


def _check_field(given: Any, field: Any, path: str) -> None:
    if field.message_type and field.message_type.GetOptions().map_entry:
        if not isinstance(given, dict):
            raise _wrong(path, "an object", given)
        _check_length(given, path)
        for key, value in given.items():
            _check_text(key, f"a key of {path}")
            _check_item(value, field.message_type.fields_by_name["value"], f"{path}[{quote(key)}]")
    elif (
        field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED
    ):
        if not isinstance(given, list):
            raise _wrong(path, "a list, even of one item", given)
        _check_length(given, path)
        for index, item in enumerate(given):
            _check_item(item, field, f"{path}[{index}]")
    else:
        _check_item(given, field, path)


def _check_item(given: Any, field: Any, path: str) -> None:
    if field.message_type:
        _check_message(given, field.message_type, path)
    elif field.enum_type:
        names = [each.name for each in field.enum_type.values]
        if given not in names and not (type(given) is int and 0 <= given < len(names)):
            raise InputError(f"{path} cannot be {quote(given)}. {suggest(str(given), names)}")
    elif field.type == field.TYPE_STRING:
        _check_text(given, path)
    elif field.type == field.TYPE_BOOL:
        if not isinstance(given, bool):
            raise _wrong(path, "true or false", given)
    elif field.type == field.TYPE_DOUBLE:
        if given not in _NOT_FINITE and not math.isfinite(_number(given)):
            raise _wrong(
                path, 'a number that fits a double, "NaN", "Infinity" or "-Infinity"', given
            )
    else:
        (low, high), number = _WHOLE_RANGES[field.type], _number(given)
        if not (low <= number <= high and number.is_integer()):
            raise _wrong(path, f"a whole number from {low} to {high}", given)


def _number(given: Any) -> float:
    """The number, which may be in quotes, or else NaN."""
    if type(given) is float:
        return given
    if type(given) is int or (isinstance(given, str) and _NUMBER.fullmatch(given)):
        return float(str(given))  # by way of text, a huge one gives infinity and no error
    return math.nan


def _check_text(given: Any, path: str) -> None:
    if not isinstance(given, str):
        raise _wrong(path, "text in quotes", given)
    if not given.isascii() and re.search("[\ud800-\udfff]", given):
        raise InputError(f"{path} is not valid Unicode")


def _check_length(given: Any, path: str) -> None:
    if len(given) > _LONGEST_LIST:
        raise InputError(f"{path} has {len(given):,} items; no list may pass {_LONGEST_LIST:,}")


def _wrong(path: str, expected: str, given: Any) -> InputError:
    shown = {dict: "an object", list: "a list", type(None): "null"}.get(type(given))
    if isinstance(given, bool):
        shown = json.dumps(given)
    return InputError(f"{path} must be {expected}, not {shown or quote(given)}")
