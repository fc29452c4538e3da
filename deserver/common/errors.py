"""The errors that deserver raises on purpose. Every layer may import this one."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice


class DeserverError(Exception):
    """The base of every error that deserver raises on purpose. Its text names the cause."""


class InputError(DeserverError, ValueError):
    """An argument, a request or a file is not valid. Nothing was changed."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Says where the input errors of a block lie."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to follow "unknown name": the nearest names, or else all of a short list."""
    names = list(known)
    lowered = {each.lower(): each for each in names}
    nearest = get_close_matches(name.lower()[:200], lowered, n=3, cutoff=0.5)
    if nearest:
        return f"Did you mean {' or '.join(repr(lowered[each]) for each in nearest)}?"
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


def listed(names: Iterable[str]) -> str:
    """Names for a sentence: the first few, each in quotes."""
    shown = [quote(name) for name in islice(names, 7)]
    return ", ".join(shown[:6] + ["..."] * (len(shown) > 6))


def quote(value: object) -> str:
    """A value as an error message shows it, cut short if it is long."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
