"""The part of a problem file that says how to run the simulator and where its numbers are."""

import glob
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from deserver.common.checks import checked_whole
from deserver.common.errors import InputError, located, quote, suggest
from deserver.common.systems import LONGEST_COMMAND
from deserver.simulation.file.measured import MeasuredSeries
from deserver.simulation.file.quantities import GoalTables, Quantities, read_quantities
from deserver.simulation.file.queue import read_queue
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.names import ExtremeValues, Scope
from deserver.simulation.inputs.paths import existing, name_in_run, place_in_run
from deserver.simulation.inputs.templates import Template, TemplateFile, split_command
from deserver.simulation.outputs.matches import STDERR, STDOUT
from deserver.tables.table_file import Notation
from deserver.tables.text import unify_line_ends
from deserver.tables.writing import plain

SETUP_KEYS = (
    *("command", "steps", "env", "templates", "copy", "stdin", "timeout", "encoding", "decimal"),
    *("failure_pattern", "success_exit_codes", "retry_exit_codes", "retry_delay"),
    *("max_failures_in_a_row", "queue"),
)
COMMAND, TEMPLATES, SOURCES = "the command", "a template", "the file or pattern of a result"


@dataclass(frozen=True)
class SimulatorSetup:
    """How to simulate a candidate. `templates` and `copies` are keyed by their place in a run.

    With a `queue`, which holds the scheduler's options, each run is a cluster's job.
    """

    scope: Scope
    steps: list[list[Template]]
    written_commands: list[str]
    env: dict[str, Template]
    templates: dict[Template, TemplateFile]
    copies: dict[str, Path]
    stdin: Template | None
    timeout: float | None
    encoding: str | None
    failure_pattern: re.Pattern[str] | None
    success_exit_codes: frozenset[int]
    retry_exit_codes: frozenset[int]
    retry_delay: float
    max_failures_in_a_row: int | None
    queue: tuple[str, ...] | None
    quantities: Quantities
    measured: list[MeasuredSeries]

    @property
    def inputs(self) -> list[Template]:
        """All the text through which values reach the simulator."""
        words = [word for step in self.steps for word in step]
        contents = [each.template for each in self.templates.values()]
        return [*words, *self.env.values(), *self.templates, *contents]

    def digests(self) -> dict[str, str]:
        """A short hash of each part whose change makes results incomparable.

        What a file does not use adds nothing, so that the digests in stored results still hold.
        """
        first, *later = ([*map(str, step)] for step in self.steps)
        env = sorted((name, str(value)) for name, value in self.env.items())
        templates = self.templates.items()
        parts = {
            COMMAND: [*first, self.stdin and str(self.stdin), *later, *env],
            TEMPLATES: [
                *sorted((str(name), unify_line_ends(str(it.template))) for name, it in templates),
                *self.scope.definitions(name for each in self.inputs for name in each.names),
            ],
            SOURCES: [
                *self.quantities.identity(),
                *self.scope.definitions(self.quantities.names),
                *(each.identity() for each in self.measured),
                *([self.failure_pattern.pattern] if self.failure_pattern else []),
            ],
        }
        return {
            part: hashlib.sha256(ascii(content).encode()).hexdigest()[:8]
            for part, content in parts.items()
        }

    def fingerprint(self) -> str:
        """The digests as a result's metadata keeps them."""
        return "/".join(self.digests().values())


def changes_between(before: str, now: str) -> list[str]:
    """The parts in which two fingerprints differ. None, if one is missing."""
    old, new = (re.findall("[0-9a-f]{8}", each) for each in (before, now))
    parts = zip((COMMAND, TEMPLATES, SOURCES), old, new, strict=False)
    return [part for part, one, other in parts if one != other]


def read_setup(
    top: TomlTable, goals: GoalTables, measured: list[MeasuredSeries], scope: Scope
) -> SimulatorSetup:
    """Checks the tables, and reads the files that they name."""
    table, samples = top.section("simulation", SETUP_KEYS), scope.samples
    notation, stdin = table.notation(Notation()), table.text("stdin")
    given = table.entries.get("timeout")
    if (isinstance(given, int | float) and given < 0) or table.seconds("timeout") == 0:
        raise InputError(f"simulation.timeout must be above 0 seconds, or left out, not {given}")
    delay = table.seconds("retry_delay")
    retries = _exit_codes(table, "retry_exit_codes")
    successes = _exit_codes(table, "success_exit_codes") or frozenset({0})
    for code in retries & successes:
        raise InputError(f"simulation.retry_exit_codes has {code}, which means success")
    failures = table.entries.get("max_failures_in_a_row")
    if failures is not None:
        failures = checked_whole(failures, "simulation.max_failures_in_a_row", 0, 2**31)
    commands = _commands(table)
    setup = SimulatorSetup(
        scope=scope,
        steps=[_command(commands, key, samples) for key in commands.entries],
        written_commands=[each for each in commands.entries.values() if isinstance(each, str)],
        env=_env(table.section("env"), samples),
        templates=_templates(table, scope, notation.encoding),
        copies=_copies(table, scope.problem_dir),
        stdin=name_in_run(stdin, "simulation.stdin", samples) if stdin else None,
        timeout=table.seconds("timeout"),
        encoding=notation.encoding,
        failure_pattern=table.pattern("failure_pattern"),
        success_exit_codes=successes,
        retry_exit_codes=retries,
        retry_delay=1.0 if delay is None else delay,
        max_failures_in_a_row=failures,
        queue=read_queue(table),
        quantities=read_quantities(top.section("outputs"), goals, scope, notation),
        measured=measured,
    )
    _check_references(setup)
    return setup


def _commands(table: TomlTable) -> TomlTable:
    """Each step as it is written, under the key that messages give it."""
    if "steps" not in table:
        return TomlTable({"command": table.required("command")}, table.path)
    if "command" in table:
        raise InputError("[simulation] has both a command and steps: keep one")
    given = table.entries["steps"]
    lines = (
        filter(str.strip, given.splitlines()) if isinstance(given, str) else table.items("steps")
    )
    numbered = {f"steps[{number}]": each for number, each in enumerate(lines, start=1)}
    if not numbered:
        raise InputError("simulation.steps is empty")
    return TomlTable(numbered, table.path)


def _command(table: TomlTable, key: str, samples: ExtremeValues) -> list[Template]:
    texts = table.texts(key)
    with located(table.name(key)):
        if sum(map(len, texts)) > LONGEST_COMMAND:
            raise InputError(f"a command can have {LONGEST_COMMAND:,} characters at most")
        if isinstance(table.entries[key], str):
            words = split_command(texts[0], samples)
        else:
            words = [Template.parse(word, samples) for word in texts]
        if not words or not words[0].parts:
            raise InputError("it names no program")
    return words


def _env(table: TomlTable, samples: ExtremeValues) -> dict[str, Template]:
    env = {}
    for name, given in table.entries.items():
        if not name or "=" in name or "\0" in name:
            raise InputError(f"{table.path} cannot have the name {quote(name)}")
        text = plain(given) if isinstance(given, int | float) else table.text(name)
        with located(table.name(name)):
            env[name] = Template.parse(text or "", samples)
    return env


def _templates(
    table: TomlTable, scope: Scope, encoding: str | None
) -> dict[Template, TemplateFile]:
    if isinstance(table.entries.get("templates"), list | str):
        sources = {place_in_run(name): name for name in table.texts("templates")}
    else:
        section = table.section("templates")
        sources = {target: _template_source(section, target) for target in section.entries}
    loaded = {}
    for target, source in sources.items():
        place = name_in_run(target, "simulation.templates", scope.samples)
        if str(place) in (STDOUT, STDERR):
            raise InputError(f"simulation.templates: the name {place} is taken by the output")
        with located(f"template {source}"):
            path = existing(scope.problem_dir, source)
            loaded[place] = TemplateFile.load(path, scope.samples, encoding)
    return loaded


def _copies(table: TomlTable, folder: Path) -> dict[str, Path]:
    """What `copy` names, by its place in a run."""
    copies: dict[str, Path] = {}
    for entry in table.texts("copy"):
        with located(f"simulation.copy: {entry}"):
            literal = os.path.lexists(folder / entry) or not glob.has_magic(entry)
            found = [] if literal else sorted(glob.glob(entry, root_dir=folder))  # noqa: PTH207
            for name in found or [entry]:
                source = existing(folder, name)
                if not (source.is_file() or source.is_dir()):
                    raise InputError("it is neither a file nor a folder")
                if copies.setdefault(place_in_run(name), source) != source:
                    raise InputError("another entry has the same name")
    return copies


def _template_source(section: TomlTable, target: str) -> str:
    if isinstance(section.entries[target], dict):  # TOML read the dot in the name as nesting
        raise InputError('simulation.templates: put names in quotes, as in "in.dat" = "in.tpl"')
    return section.text(target) or ""


def _check_references(setup: SimulatorSetup) -> None:
    places, stdin = [*map(str, setup.templates)], str(setup.stdin)
    is_copied = any(PurePosixPath(stdin).is_relative_to(place) for place in setup.copies)
    if setup.stdin and not (stdin in places or is_copied or setup.stdin.names):
        hint = suggest(stdin, [*places, *setup.copies])
        raise InputError(f"simulation.stdin must name a template or a copied file. {hint}")
    if setup.failure_pattern and setup.failure_pattern.search(""):
        raise InputError("simulation.failure_pattern matches any output, so every run would fail")
    known = setup.quantities.each
    for series in setup.measured:
        for name in (name for name in series.outputs if name not in known):
            raise InputError(
                f"[observations.{series.name}] needs an output {name!r}. {suggest(name, known)}"
            )


def _exit_codes(table: TomlTable, key: str) -> frozenset[int]:
    """A negative one stands for death by that signal."""
    what = f"each of {table.name(key)}"
    return frozenset(checked_whole(code, what, -64, 2**32 - 1) for code in table.items(key))
