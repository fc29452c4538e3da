"""A problem file to start from, made of a command and the input files that it reads."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from deserver.common.errors import InputError, located
from deserver.simulation.inputs.names import BUILT_IN
from deserver.simulation.inputs.paths import existing, place_in_run
from deserver.simulation.inputs.templates import MAX_BYTES, names_in_braces
from deserver.tables.text import decode_loosely, detect_encoding, read_bytes

_TEMPLATE_SUFFIX = re.compile(r"(?<=[^/])\.(in|tpl|tmpl|template)$", re.IGNORECASE)
_QUOTED = r"""'[^']*'|"[^"]*"|\{\{.*?\}\}"""
_RUNS_A_VARIABLE = 50

_DRAFT = """\
# Set the ranges and the objective. Then try one run: deserver run {file} --check
max_evaluations = {budget}  # the budget, failures included
# rules = ["a <= b"]  # conditions that a design must meet before it is worth simulating

# Give each its own range. Beside low and high: step = 0.5, log = true, type = "integer", and
# initial = 3 for today's design. In their place: values = [6, 8, 10], or choices = ["a", "b"].
[variables]
{variables}

[simulation]
{simulation}
# timeout = "2h"
# failure_pattern = 'did not converge'  # for a simulator that fails with exit code 0

# The number to minimize. With nothing here, it is the one that ends standard output.
[objective]
# maximize = true
# file = "results.txt"
# pattern = 'mass\\s*=\\s*(\\S+)'  # or column = "mass" of a table, or key = "totals.mass" of JSON
# take = "max"  # of several: last, first, min, max, absmax, sum or mean

# [constraints.stress]  # found in the same way
# pattern = 'stress\\s*=\\s*(\\S+)'
# max = 250
"""


def draft(command: str, files: Sequence[str], target: Path) -> str:
    """The text for `target`. Files with placeholders become templates, and the others copies."""
    steps, stdin = _steps_and_stdin(command)
    words = [word.strip("'\"") for step in steps for word in step.split()]
    named = [word for word in (*words, stdin) if word and _is_input(word)]
    texts, templates, copies = [command], {}, []
    for given in dict.fromkeys(map(os.path.normpath, [*files, *named])):
        with located(given):
            path = existing(Path.cwd(), given)
            text = _text_of(path)
        source = Path(os.path.relpath(path, target.absolute().parent)).as_posix()
        if names_in_braces(text):
            templates[_name_when_filled(place_in_run(given), [*words, stdin or ""])] = source
            texts.append(text)
        else:
            copies.append(source)
    copies = [each for each in copies if place_in_run(each) not in templates]
    found = (name for text in texts for name in names_in_braces(text))
    names = [name for name in dict.fromkeys(found) if name not in BUILT_IN]
    if not names:
        raise InputError(
            "neither the command nor its files have a placeholder: write one, such as "
            "{{thickness}}, wherever a value should vary"
        )
    return _DRAFT.format(
        file=re.sub(r"[\x00-\x1f\x7f]", "?", target.name),
        budget=max(100, _RUNS_A_VARIABLE * len(names)),
        variables="\n".join(_variable(name, texts) for name in names),
        simulation="\n".join(_simulation(steps, stdin, templates, copies)),
    )


def _steps_and_stdin(command: str) -> tuple[list[str], str | None]:
    """Takes `a && b < file` as a shell would, since no shell will run it."""
    steps, stdin = [""], None
    for piece in re.split(rf"({_QUOTED}|&&|;|\n|<\s*[^\s;&]+)", command):
        if piece in ("&&", ";", "\n"):
            steps.append("")
        elif piece.startswith("<"):
            stdin = piece[1:].strip().strip("'\"")
        else:
            steps[-1] += piece
    if not (steps := [step.strip() for step in steps if step.strip()]):
        raise InputError("the command is empty")
    return steps, stdin


def _is_input(word: str) -> bool:
    """Whether a word of the command is a file here, which the run will need too."""
    return os.path.isfile(word) and not Path(word).is_absolute() and ".." not in word  # noqa: PTH113


def _name_when_filled(name: str, words: Sequence[str]) -> str:
    """beam.inp.in becomes beam.inp; but model.in may be just what the simulator reads."""
    stem, named = _TEMPLATE_SUFFIX.sub("", name), set(map(os.path.normpath, words))
    is_doubtful = name.lower().endswith(".in") and not Path(stem).suffix and stem not in named
    return name if name in named or is_doubtful else stem


def _text_of(path: Path) -> str:
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        return ""
    data = read_bytes(path, MAX_BYTES)
    encoding = detect_encoding(data)
    is_binary = encoding == "utf-8" and b"\0" in data[:8192]
    return "" if is_binary else decode_loosely(data, encoding)


def _variable(name: str, texts: Sequence[str]) -> str:
    placeholder = re.compile(rf"\{{\{{\s*{re.escape(name)}\s*:[^{{}}]*([ds])\s*\}}\}}")
    formats = {kind for text in texts for kind in placeholder.findall(text)}
    table = "low = 0, high = 1"
    if formats:
        table = 'choices = ["a", "b"]' if "s" in formats else 'low = 1, high = 9, type = "integer"'
    return f"{name if re.fullmatch('[A-Za-z0-9_]+', name) else _quoted(name)} = {{ {table} }}"


def _simulation(
    steps: list[str], stdin: str | None, templates: dict[str, str], copies: list[str]
) -> Iterator[str]:
    if len(steps) == 1:
        yield f"command = {_quoted(steps[0])}"
    else:
        yield f"steps = [{', '.join(map(_quoted, steps))}]"
    if templates:
        pairs = (f"{_quoted(place)} = {_quoted(source)}" for place, source in templates.items())
        yield f"templates = {{ {', '.join(pairs)} }}  # its name in a run = the file here"
    if copies:
        yield f"copy = [{', '.join(map(_quoted, copies))}]"
    if stdin:
        yield f"stdin = {_quoted(stdin)}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
