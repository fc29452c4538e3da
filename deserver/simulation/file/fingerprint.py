"""Hashes that tell whether a simulation, or the way to read it, has changed."""

import contextlib
import hashlib
import os
import random
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver.common.errors import InputError
from deserver.problem.cases import RunInputs
from deserver.problem.spec import Spec
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.inputs.templates import Template
from deserver.simulation.outputs.read_run import short_hash
from deserver.tables.text import unify_line_ends

COMMAND = "the command"
FAILURE_PATTERN = "[failure_pattern]"

_NUMBER = re.compile(
    r"(?<![\w.])(?:\d{1,30}\.?\d{0,40}|\.\d{1,40})(?:[eEdD][+-]?\d{1,3})?(?![\d.])"
)
_BY_PRODUCT = re.compile(r"nohup\.out|slurm-.*\.out|.*\.(log|pyc|html|pdf)|\..*|.*~|~\$.*")
_FEWEST_PROBES, _MOST_PROBES = 6, 32
_NAMED_FILES = 100  # of one copied folder; a larger one is hashed as a whole
_MACHINE = {"id": 1, "python": "python", "problem_dir": "."}


class Fingerprint(NamedTuple):
    """A hash of each part, as a result's metadata keeps them. Older results have only three.

    Attributes:
        quantities: The sources and formulas, by which released workers compare.
        readings: The sources alone.
    """

    command: str = ""
    templates: str = ""
    quantities: str = ""
    files: str = ""
    readings: str = ""

    @classmethod
    def parse(cls, text: str) -> "Fingerprint":
        """The inverse of `str`."""
        return cls(*re.findall("[0-9a-f]{8}", text)[:5])

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    @property
    def reading(self) -> str:
        """The best that is known of how the numbers were read."""
        return self.readings or self.quantities

    def changes_since(self, before: "Fingerprint") -> list[str]:
        """The parts of the simulation itself that are known to differ."""
        titles = {"command": COMMAND, "templates": "a template", "files": "a file that runs use"}
        return [
            title
            for part, title in titles.items()
            if getattr(before, part) not in ("", getattr(self, part))
        ]


class Fingerprinter:
    """Hashes a problem's simulation on this machine."""

    def __init__(self, setup: SimulatorSetup) -> None:
        self._setup = setup
        self._seen: dict[Path, tuple[tuple[int, int], str]] = {}

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """The hashes of the text as it is written. Those of format 1 and 2 come out the same."""
        setup, scope = self._setup, self._setup.scope
        first, *later = ([*map(str, step)] for step in setup.steps)
        env = sorted((name, str(value)) for name, value in setup.env.items())
        templates = sorted((name, unify_line_ends(str(it))) for name, _, it in self._templates())
        quantities = [
            *setup.quantities.identity(),
            *scope.definitions(setup.quantities.names),
            *(each.identity() for each in setup.measured),
            *([setup.failure_pattern.pattern] if setup.failure_pattern else []),
        ]
        parts = (
            [*first, setup.stdin and str(setup.stdin), *later, *env],
            [*templates, *scope.definitions(name for it in setup.inputs for name in it.names)],
            quantities,
            sorted(self._files.items()),
            sorted(self.readings.items()),
        )
        return Fingerprint(*map(short_hash, parts))

    @cached_property
    def readings(self) -> dict[str, str]:
        """A hash of how each raw output is read, and one of what fails a run."""
        found = {name: each.digest() for name, each in self._setup.quantities.sources.items()}
        pattern = self._setup.failure_pattern
        return found | {FAILURE_PATTERN: short_hash(pattern and pattern.pattern)}

    def parts(self, probes: Sequence[RunInputs]) -> dict[str, str]:
        """A hash of each file, and of each command and template as filled in for some runs."""
        setup = self._setup
        values = [
            setup.scope.values(1, each._replace(params=_MACHINE | dict(each.params)))
            for each in probes
        ]
        words = [word for step in setup.steps for word in (*step, Template(("\n",)))]
        found = {COMMAND: _filled([*words, setup.stdin or Template(())], values)}
        found |= {f"env.{name}": _filled([text], values) for name, text in setup.env.items()}
        found |= {title: _filled([text], values) for _, title, text in self._templates()}
        return found | self._files

    def title(self, part: str) -> str:
        """One of the `parts` as a message names it: a template by the file that the user edits."""
        for case, files in self._setup.files.items():
            for place, each in files.templates.items():
                if part == f"the template of {place}{of_case(case)}":
                    return f"the template {each.source.name}"
        return part

    def is_beside_problem(self, part: str) -> bool:
        """Whether a file is copied only because all of the problem's folder is."""
        files = self._setup.files[""]
        return "." in files.copies and "/" not in part and part not in files.copies | files.depends

    def changed_file(self) -> Path | None:
        """A file that was edited since it was hashed, so that later runs would differ."""
        for path, (state, digest) in list(self._seen.items()):
            with contextlib.suppress(OSError):  # a run that needs the file will say so
                if _state(path) != state:
                    if _hash_of(path) != digest:
                        return path
                    self._seen[path] = (_state(path), digest)
        return None

    def _templates(self) -> Iterator[tuple[str, str, Template]]:
        """Each template's place in a run, its title in messages, and its text."""
        for case, files in self._setup.files.items():
            for place, each in files.templates.items():
                title = f"the template of {place}{of_case(case)}"
                yield f"{place}{of_case(case)}", title, each.template

    @cached_property
    def _files(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for case, files in self._setup.files.items():
            for name, source in (files.copies | files.depends).items():
                try:
                    hashes = self._hashes(source, name)
                except OSError as error:
                    raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
                if len(hashes) > _NAMED_FILES:
                    hashes = {name: short_hash(sorted(hashes.items()))}
                found |= {f"{place}{of_case(case)}": it for place, it in hashes.items()}
        return found

    def _hashes(self, source: Path, name: str) -> dict[str, str]:
        """Logs, results and the problem's own files are no part of the simulation."""
        setup, hashes = self._setup, {}
        outputs = {str(each.file) for each in setup.quantities.sources.values()}
        for path, place in setup.walk(source, name):
            is_stray = path != source and (
                _is_by_product(path) or path.resolve() in setup.described
            )
            if path.is_file() and place not in outputs and not is_stray and not _is_our_log(path):
                if path not in self._seen:
                    self._seen[path] = (_state(path), _hash_of(path))
                hashes[place] = self._seen[path][1]
        return hashes


def of_case(case: str) -> str:
    """What ends the title of a part that only one case has."""
    return f" (case {case})" if case else ""


def is_of_a_case(part: str) -> bool:
    """Whether only one case has this part."""
    return re.search(r" \(case .*\)$", part) is not None


def probes_for(spec: Spec) -> list[RunInputs]:
    """Runs to fill templates for: both ends of the ranges, some points between, and every label."""
    space, cases = spec.space, list(spec.cases) or [""]
    wanted = max(_FEWEST_PROBES, len(cases), *map(len, space.labels.values()))
    draw, probes = random.Random(0).random, []
    for number in range(min(wanted, _MOST_PROBES)):
        unit = [number if number < 2 else draw() for _ in range(max(1, len(space.free)))]
        params = space.params(space.axes.decode(np.array([unit], dtype=float))[0])
        params |= {name: labels[number % len(labels)] for name, labels in space.labels.items()}
        case = cases[number % len(cases)]
        probes.append(RunInputs(params | dict(spec.cases.get(case, {})), case))
    return probes


def _filled(texts: Iterable[Template], probes: Sequence[Mapping[str, object]]) -> str:
    """A hash of the texts as filled in. How a number is spelled makes no difference."""
    digest = hashlib.sha256()
    for text in texts:
        parts = [_plain(it) if isinstance(it, str) else it for it in text.parts]
        for values in probes or [{}]:
            for part in parts:
                if isinstance(part, bytes):
                    digest.update(part)
                    continue
                try:
                    digest.update(_plain(part.fill(values)))
                except (InputError, KeyError, ValueError, TypeError):
                    digest.update(_plain(str(part)))
            digest.update(b"\0")
    return digest.hexdigest()[:8]


def _plain(text: str) -> bytes:
    def number(match: re.Match[str]) -> str:
        return repr(float(match[0].lower().replace("d", "e")))

    return _NUMBER.sub(number, unify_line_ends(text)).encode(errors="surrogateescape")


def _hash_of(path: Path) -> str:
    """Carriage returns are left out, so that a copy on Windows is the same file."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block if b"\0" in block else block.replace(b"\r", b""))
    return digest.hexdigest()[:8]


def _state(path: Path) -> tuple[int, int]:
    found = path.stat()
    return found.st_mtime_ns, found.st_size


def _is_by_product(path: Path) -> bool:
    """Whether a file in a copied folder is a log, a plot or an export."""
    if path.suffix == ".csv" and path.is_file():
        with path.open("rb") as file:
            return re.search(rb"id[,;]number[,;]value", file.read(20)) is not None
    return _BY_PRODUCT.fullmatch(path.name) is not None


def _is_our_log(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return any(os.path.samestat(path.stat(), os.fstat(each)) for each in (1, 2))
    return False
