"""An algorithm with its options, as the command line and the result files spell it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from deserver import InputError


def name_key(name: str) -> str:
    """Names match without regard to case, `-` or `_`."""
    return re.sub(r"[-_\s]", "", name.lower())


def parse_options(text: str) -> dict[str, str]:
    """From "f=0.5,shares=0.5,0.4,0.1". A comma starts an option only before a name and "="."""
    options: dict[str, str] = {}
    for pair in re.split(r",(?=\s*[A-Za-z][\w-]*\s*=)", text) if text.strip() else ():
        name, _, value = (part.strip() for part in pair.partition("="))
        if not name or not value:
            raise InputError(f"an option must be NAME=VALUE, not {pair!r}")
        name = name.lower().replace("-", "_")
        if name in options:
            raise InputError(f"the option {name!r} is given twice in {text!r}")
        options[name] = "".join(value.split())
    return options


def format_options(options: Mapping[str, object]) -> str:
    return ",".join(f"{name}={value}" for name, value in sorted(options.items()))


def with_options(name: str, options: Mapping[str, object]) -> str:
    return f"{name}:{format_options(options)}" if options else name


def match_name(name: str, known: list[str]) -> str:
    """The known name that is meant."""
    by_key = {name_key(each): each for each in known}
    if name_key(name) in by_key:
        return by_key[name_key(name)]
    nearest = [repr(by_key[key]) for key in get_close_matches(name_key(name), by_key, cutoff=0.5)]
    hint = f"Did you mean {' or '.join(nearest)}?" if nearest else "See `deserver algorithms`."
    raise InputError(f"unknown algorithm {name!r}. {hint}")


@dataclass(frozen=True)
class Entrant:
    """One competitor in a benchmark.

    Attributes:
        label: Its name in tables: an algorithm's or a paper's name for it, then after a colon
            the options that the user added.
        options: All that were set, a paper's too, as `format_options` gives them.
    """

    label: str
    algorithm: str
    options: str = ""

    @property
    def name(self) -> str:
        return self.label.partition(":")[0]
