"""The part of a problem file that says how to run the simulator and where its numbers are."""

import glob
import hashlib
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from deserver.common.checks import checked_seconds, checked_whole
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.spec import Spec
from deserver.simulation.problem_file.templates import (
    Samples,
    Template,
    TemplateFile,
    samples_of,
    split_command,
)
from deserver.simulation.problem_file.toml_file import TomlTable
from deserver.simulation.runs.output import STDERR, STDOUT, Source
from deserver.tables.cells import located
from deserver.tables.numbers import COMMA, POINT
from deserver.tables.text import checked_encoding, unify_line_ends

SETUP_KEYS = (
    *("command", "templates", "copy", "stdin", "timeout", "encoding", "decimal"),
    *("success_exit_codes", "retry_exit_codes", "retry_delay", "max_failures_in_a_row"),
)
SOURCE_KEYS = ("file", "pattern")
COMMAND, TEMPLATES, SOURCES = "the command", "a template", "the file or pattern of a result"

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||", ";", "&"}


@dataclass(frozen=True)
class SimulatorSetup:
    """How to simulate a candidate. `templates` and `copies` are keyed by their place in a run."""

    problem_dir: Path
    command: list[Template]
    templates: dict[str, TemplateFile]
    copies: dict[str, Path]
    stdin: str | None
    timeout: float | None
    encoding: str | None
    decimal: str | None
    success_exit_codes: frozenset[int]
    retry_exit_codes: frozenset[int]
    retry_delay: float
    max_failures_in_a_row: int | None
    objective: Source
    constraints: dict[str, Source]

    def digests(self) -> dict[str, str]:
        """A short hash of each part whose change makes results incomparable."""
        sources = {"": self.objective} | self.constraints
        parts = {
            COMMAND: [*map(str, self.command), self.stdin],
            TEMPLATES: sorted(
                (name, unify_line_ends(str(each.template))) for name, each in self.templates.items()
            ),
            SOURCES: sorted(
                (name, each.file, each.pattern and each.pattern.pattern)
                for name, each in sources.items()
            ),
        }
        return {
            part: hashlib.sha256(ascii(content).encode()).hexdigest()[:8]
            for part, content in parts.items()
        }

    def fingerprint(self) -> str:
        """The digests as a result's metadata keeps them."""
        return "/".join(self.digests().values())

    def changes_since(self, fingerprint: str) -> list[str]:
        """The parts that differ from those that had this fingerprint."""
        pairs = zip(self.digests().items(), re.findall("[0-9a-f]{8}", fingerprint), strict=False)
        return [part for (part, now), before in pairs if now != before]

    def warnings(self, spec: Spec) -> list[str]:
        """What is allowed but is seldom meant."""
        texts = [*self.command, *(each.template for each in self.templates.values())]
        used = set().union(*(each.names for each in texts))
        names = (spec.space.names[index] for index in spec.space.free)
        found = []
        if unused := [name for name in names if name not in used]:
            found.append(f"the simulator never sees {quote(unused)}: no placeholder names them")
        if operators := sorted(_SHELL_WORDS.intersection(map(str, self.command))):
            found.append(
                f"no shell runs the command, so {operators[0]} is an argument like any other; "
                "use the key stdin, or a script"
            )
        if any("\u00a0" in str(word) for word in self.command):
            found.append("the command has a no-break space, which does not separate its words")
        return found


def read_setup(
    table: TomlTable,
    objective: TomlTable,
    constraints: dict[str, TomlTable],
    spec: Spec,
    folder: Path,
) -> SimulatorSetup:
    """Checks the tables, and reads the files that they name."""
    samples = samples_of(spec.space, folder, spec.max_evaluations)
    encoding = table.text("encoding")
    encoding = encoding and checked_encoding(encoding)
    stdin = table.text("stdin")
    timeout, delay = table.number("timeout"), table.number("retry_delay")
    if timeout is not None and timeout <= 0:
        raise InputError(f"simulation.timeout must be above 0 seconds, or left out, not {timeout}")
    if (decimal := table.text("decimal")) not in (None, POINT, COMMA):
        raise InputError(f'simulation.decimal must be "." or ",", not {quote(decimal)}')
    retries = _exit_codes(table, "retry_exit_codes")
    successes = _exit_codes(table, "success_exit_codes") or frozenset({0})
    for code in retries & successes:
        raise InputError(f"simulation.retry_exit_codes has {code}, which means success")
    failures = table.entries.get("max_failures_in_a_row")
    if failures is not None:
        failures = checked_whole(failures, "simulation.max_failures_in_a_row", 0, 2**31)
    for each in constraints.values():
        if "file" not in each and "pattern" not in each:
            raise InputError(f"[{each.path}] needs a pattern or a file")
    setup = SimulatorSetup(
        problem_dir=folder,
        command=_command(table, samples),
        templates=_templates(table, samples, folder, encoding),
        copies=_copies(table, folder),
        stdin=stdin and _inside_run(stdin, "simulation.stdin"),
        timeout=timeout,
        encoding=encoding,
        decimal=decimal,
        success_exit_codes=successes,
        retry_exit_codes=retries,
        retry_delay=1.0 if delay is None else checked_seconds(delay, "simulation.retry_delay"),
        max_failures_in_a_row=failures,
        objective=_source(objective),
        constraints={name: _source(each) for name, each in constraints.items()},
    )
    _check_stdin(setup)
    return setup


def _command(table: TomlTable, samples: Samples) -> list[Template]:
    given, texts = table.required("command"), table.texts("command")
    with located("simulation.command"):
        if isinstance(given, str):
            words = split_command(given, samples)
        else:
            words = [Template.parse(word, samples) for word in texts]
        if not words or not words[0].parts:
            raise InputError("it names no program")
    return words


def _templates(
    table: TomlTable, samples: Samples, folder: Path, encoding: str | None
) -> dict[str, TemplateFile]:
    if isinstance(table.entries.get("templates"), list | str):
        sources = {_place_in_run(name): name for name in table.texts("templates")}
    else:
        section = table.section("templates")
        sources = {target: _template_source(section, target) for target in section.entries}
    loaded = {}
    for target, source in sources.items():
        place = _inside_run(target, "simulation.templates")
        if place in (STDOUT, STDERR):
            raise InputError(f"simulation.templates: the name {place} is taken by the output")
        with located(f"template {source}"):
            path = _existing(folder, source)
            loaded[place] = TemplateFile.load(path, samples, encoding)
    return loaded


def _template_source(section: TomlTable, target: str) -> str:
    if isinstance(section.entries[target], dict):  # TOML read the dot in the name as nesting
        raise InputError('simulation.templates: put names in quotes, as in "in.dat" = "in.tpl"')
    return section.text(target) or ""


def _copies(table: TomlTable, folder: Path) -> dict[str, Path]:
    copies: dict[str, Path] = {}
    for entry in table.texts("copy"):
        with located(f"simulation.copy: {entry}"):
            literal = os.path.lexists(folder / entry) or not glob.has_magic(entry)
            found = [] if literal else sorted(glob.glob(entry, root_dir=folder))  # noqa: PTH207
            for name in found or [entry]:
                source = _existing(folder, name)
                if not (source.is_file() or source.is_dir()):
                    raise InputError("it is neither a file nor a folder")
                if copies.setdefault(_place_in_run(name), source) != source:
                    raise InputError("another entry has the same name")
    return copies


def _existing(folder: Path, name: str) -> Path:
    """The path that a name stands for, also one typed on Windows or with ~."""
    for spelling in (name, name.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (Path's raises for ~nobody)
        if name and os.path.exists(path):  # noqa: PTH110 (Path's raises for too long a name)
            return path
    try:
        hint = suggest(path.name, sorted(each.name for each in path.parent.iterdir()))
    except OSError:
        hint = ""
    nearest = hint if hint.startswith("Did") else ""
    raise InputError(f"there is no such file in {folder}. {nearest}".strip())


def _place_in_run(name: str) -> str:
    """A path below the problem file stays as it is; of any other, only the last name is left."""
    path = PurePosixPath(name.replace("\\", "/"))
    if not (_leaves(name) or name.startswith("~")):
        return str(path)
    return "." if path.name in ("", "..") else path.name


def _inside_run(name: str, what: str) -> str:
    path = PurePosixPath(name.replace("\\", "/"))
    if _leaves(name) or not path.name or "\0" in name:
        raise InputError(f"{what} must name a file inside a run's folder, not {quote(name)}")
    return str(path)


def _leaves(name: str) -> bool:
    path = PureWindowsPath(name)  # takes both kinds of separator
    return bool(path.anchor) or ".." in path.parts


def _check_stdin(setup: SimulatorSetup) -> None:
    if not setup.stdin or setup.stdin in setup.templates:
        return
    path = PurePosixPath(setup.stdin)
    if not any(path.is_relative_to(place) for place in setup.copies):
        hint = suggest(setup.stdin, [*setup.templates, *setup.copies])
        raise InputError(f"simulation.stdin must name a template or a copied file. {hint}")


def _exit_codes(table: TomlTable, key: str) -> frozenset[int]:
    what = f"each of {table.name(key)}"
    return frozenset(checked_whole(code, what, 0, 2**32 - 1) for code in table.items(key))


def _source(table: TomlTable) -> Source:
    file, pattern = table.text("file"), table.text("pattern")
    place = STDOUT if file is None else _inside_run(file, table.name("file"))
    if pattern is None:
        return Source(place)
    try:
        with warnings.catch_warnings(action="ignore"):  # of what may change in a later Python
            return Source(place, re.compile(pattern, re.MULTILINE))
    except (re.error, RecursionError, OverflowError, ValueError) as error:
        raise InputError(f"{table.name('pattern')} is no regular expression: {error}") from None
