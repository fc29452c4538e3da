"""The part of a problem file that says how to run the simulator and where its numbers are."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from deserver.common.checks import checked_whole
from deserver.common.errors import InputError, located, quote, suggest
from deserver.common.systems import LONGEST_COMMAND
from deserver.simulation.file.measured import MeasuredSeries
from deserver.simulation.file.quantities import Quantities
from deserver.simulation.file.queue import read_queue
from deserver.simulation.file.run_files import RunFiles, read_files
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.names import ExtremeValues, Scope
from deserver.simulation.inputs.paths import name_in_run
from deserver.simulation.inputs.templates import Template, split_command
from deserver.tables.table_file import Notation
from deserver.tables.writing import plain

SETUP_KEYS = (
    *(
        "command",
        "steps",
        "env",
        "templates",
        "copy",
        "depends",
        "stdin",
        "timeout",
        "encoding",
        "decimal",
    ),
    *("failure_pattern", "success_exit_codes", "retry_exit_codes", "retry_delay"),
    *("max_failures_in_a_row", "queue"),
)


@dataclass(frozen=True)
class SimulatorSetup:
    """How to simulate a candidate.

    Attributes:
        files: Under "" those of all runs, and under a case's name those that only it has.
        queue: The scheduler's options, if each run is a cluster's job.
        described: The problem file, its templates and its tables of data.
        own_files: The stores and the folder of runs, which are never copied.
    """

    scope: Scope
    steps: list[list[Template]]
    written_commands: list[str]
    env: dict[str, Template]
    files: dict[str, RunFiles]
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
    described: frozenset[Path]
    own_files: frozenset[Path] = frozenset()

    @property
    def inputs(self) -> list[Template]:
        """All the text through which values reach the simulator."""
        words = [word for step in self.steps for word in step]
        templates = [item for files in self.files.values() for item in files.templates.items()]
        texts = [text for place, each in templates for text in (place, each.template)]
        return [*words, *self.env.values(), *texts]

    @property
    def stages(self) -> list[int]:
        """The counts of steps after which a run stops for its outputs to be read."""
        early = {step for step in self.quantities.after_step.values() if step < len(self.steps)}
        return [*sorted(early), len(self.steps)]

    def files_of(self, case: str) -> RunFiles:
        """The files that all runs have, and those of one case."""
        common, own = self.files[""], self.files.get(case, self.files[""])
        return RunFiles(
            common.templates | own.templates,
            common.copies | own.copies,
            common.depends | own.depends,
        )

    def walk(
        self, source: Path, place: str, parents: tuple[Path, ...] = ()
    ) -> Iterator[tuple[Path, str]]:
        """A file, or a folder and all below it, with their places. Stores are left out."""
        real = source.resolve()
        # Reading the open store would also drop this process's SQLite locks on it.
        stem = Path(re.sub(r"(-wal|-shm|-journal|\.lock|\.writer)$", "", str(real)))
        if real in parents or stem in self.own_files or (real.suffix == ".runs" and real.is_dir()):
            return
        yield source, place
        for each in sorted(source.iterdir()) if source.is_dir() else ():
            if each.is_file() or each.is_dir():  # not a broken link or a pipe
                yield from self.walk(each, str(PurePosixPath(place, each.name)), (*parents, real))


def read_setup(
    top: TomlTable,
    quantities: Quantities,
    measured: list[MeasuredSeries],
    scope: Scope,
    described: Iterable[Path],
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
    commands, files = _commands(table), read_files(table, scope, notation.encoding)
    sources = (each.source for own in files.values() for each in own.templates.values())
    setup = SimulatorSetup(
        scope=scope,
        steps=[_command(commands, key, samples) for key in commands.entries],
        written_commands=[each for each in commands.entries.values() if isinstance(each, str)],
        env=_env(table.section("env"), samples),
        files=files,
        stdin=name_in_run(stdin, "simulation.stdin", samples) if stdin else None,
        timeout=table.seconds("timeout"),
        encoding=notation.encoding,
        failure_pattern=table.pattern("failure_pattern"),
        success_exit_codes=successes,
        retry_exit_codes=retries,
        retry_delay=1.0 if delay is None else delay,
        max_failures_in_a_row=failures,
        queue=read_queue(table),
        quantities=quantities,
        measured=measured,
        described=frozenset(each.resolve() for each in (*described, *sources)),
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


def _check_references(setup: SimulatorSetup) -> None:
    files = setup.files_of(next(iter(setup.scope.cases), ""))
    places, stdin = [*map(str, files.templates)], str(setup.stdin)
    is_copied = any(PurePosixPath(stdin).is_relative_to(place) for place in files.copies)
    if setup.stdin and not (stdin in places or is_copied or setup.stdin.names):
        hint = suggest(stdin, [*places, *files.copies])
        raise InputError(f"simulation.stdin must name a template or a copied file. {hint}")
    if setup.failure_pattern and setup.failure_pattern.search(""):
        raise InputError("simulation.failure_pattern matches any output, so every run would fail")
    for name, step in setup.quantities.after_step.items():
        if step > len(setup.steps):
            raise InputError(f"{name} is read after step {step}, and there are {len(setup.steps)}")
    users = [*setup.inputs, *filter(None, [setup.stdin])]
    used = {*setup.quantities.names, *(name for each in users for name in each.names)}
    used = setup.scope.reached_from(used.union(*(it.names for it in setup.files.values())))
    for case, values in list(setup.scope.cases.items())[:1]:
        for name in (name for name in values if name not in used):
            raise InputError(
                f"the case {quote(case)} has a value {quote(name)}, which no placeholder or "
                f"formula names. {suggest(name, sorted(used))}"
            )


def _exit_codes(table: TomlTable, key: str) -> frozenset[int]:
    """A negative one stands for death by that signal."""
    what = f"each of {table.name(key)}"
    return frozenset(checked_whole(code, what, -64, 2**32 - 1) for code in table.items(key))
