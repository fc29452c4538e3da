"""The stored form of named arrays and JSON values. It holds no code, so it is safe to open.

Layout: the magic bytes; the format version, the CRC-32 of the rest and the header's length
(little-endian 32-bit); a JSON header; each array's bytes, in the header's order.
"""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from deserver.common.errors import InputError

FORMAT_VERSION = 3

_MAGIC = b"deserver"
_PREFIX = struct.Struct("<8sIII")


def pack(state: Mapping[str, Any]) -> bytes:
    """The bytes of a flat map whose values are arrays, NumPy scalars or JSON values."""
    values, layout, buffers = {}, {}, []
    for name, value in state.items():
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.kind not in "biuf":
                raise TypeError(f"{name} cannot be saved: it is an array of {value.dtype}")
            layout[name] = [value.dtype.str, value.shape if isinstance(value, np.ndarray) else None]
            buffers.append(value.tobytes())
        else:
            values[name] = value
    header = json.dumps({"values": values, "arrays": layout}, separators=(",", ":")).encode()
    body = b"".join([header, *buffers])
    prefix = _PREFIX.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body), len(header))
    return b"".join([prefix, body])  # unlike +, it lets other threads run meanwhile


def unpack(data: bytes) -> dict[str, Any]:
    """The inverse of `pack`. Its errors read well after the name of what was opened."""
    if len(data) < _PREFIX.size or data[: len(_MAGIC)] != _MAGIC:
        raise InputError("it was not saved by deserver")
    _, version, checksum, header_length = _PREFIX.unpack_from(data)
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format version {version}, and this release reads up to {FORMAT_VERSION}: "
            "use a newer deserver"
        )
    body = memoryview(data)[_PREFIX.size :]
    try:
        if version < 1 or zlib.crc32(body) != checksum:
            raise ValueError("wrong checksum")
        return _unpack_body(body, header_length)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError("it is damaged or cut short") from error


def _unpack_body(body: memoryview, header_length: int) -> dict[str, Any]:
    header = json.loads(bytes(body[:header_length]))
    state: dict[str, Any] = header["values"]
    offset = header_length
    for name, (dtype, shape) in header["arrays"].items():
        array = np.frombuffer(body, dtype, math.prod(shape or ()), offset)
        state[name] = array[0] if shape is None else array.reshape(shape).copy()
        offset += array.nbytes
    if offset != len(body):
        raise ValueError("bytes left over")
    return state


def nested(prefix: str, state: Mapping[str, Any]) -> dict[str, Any]:
    """A part's state, named for a place inside a larger one."""
    return {f"{prefix}.{name}": value for name, value in state.items()}


def part(prefix: str, state: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `nested`."""
    start = f"{prefix}."
    return {name[len(start) :]: value for name, value in state.items() if name.startswith(start)}
