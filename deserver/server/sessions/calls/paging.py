"""Cuts listings into pages. A token names the last item given, so pages never shift."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from google.protobuf.message import Message

from deserver.common.errors import InputError, quote
from deserver.server.maxima import DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, MAX_REPLY_BYTES
from deserver.server.sessions.calls.requests import is_session_name

T = TypeVar("T")
M = TypeVar("M", bound=Message)

_FRAMING_BYTES = 6


def page_size(asked: int) -> int:
    """The most items that a page will hold."""
    if asked < 0:
        raise InputError(f"page_size must be 0 or more, not {asked}")
    return min(asked or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)


def number_in(token: str) -> int:
    """The id or place after which a page starts."""
    if token and not (token.isascii() and token.isdigit() and len(token) <= 18):
        raise _foreign(token)
    return int(token or 0)


def name_in(token: str) -> str:
    """The session's name after which a page starts."""
    if token and not is_session_name(token):
        raise _foreign(token)
    return token


def page(
    items: Iterable[T], size: int, message: Callable[[T], M], key: Callable[[T], object]
) -> tuple[list[M], str]:
    """The messages of one page, and the next one's token. Offer one item more than `size`."""
    messages: list[M] = []
    room, token = MAX_REPLY_BYTES, ""
    for item in items:
        if len(messages) == size:
            return messages, token
        made = message(item)
        room -= made.ByteSize() + _FRAMING_BYTES
        if room < 0 and messages:
            return messages, token
        messages.append(made)
        token = str(key(item))
    return messages, ""


def _foreign(token: str) -> InputError:
    return InputError(f"page_token {quote(token)} is not one that this call gave out")
