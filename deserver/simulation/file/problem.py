"""A problem file: what to optimize, and how to simulate it."""

import json
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deserver.common.arrays import Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, located, quote
from deserver.common.maxima import MAX_METADATA_LENGTH
from deserver.problem.limits import Limit
from deserver.problem.space import Space
from deserver.problem.spec import Spec
from deserver.report.keys import INITIAL_KEY
from deserver.simulation.file.measured import (
    OBSERVATION_KEYS,
    MeasuredSeries,
    read_measured,
)
from deserver.simulation.file.quantities import SOURCE_KEYS, GoalTables
from deserver.simulation.file.setup import SETUP_KEYS, SimulatorSetup, read_setup
from deserver.simulation.file.toml_file import TomlTable, read_toml
from deserver.simulation.file.variable_tables import derived_texts, read_initial, read_space
from deserver.simulation.inputs.names import Scope

# Workers renew their leases, so this is only how long a dead machine holds up its candidates.
LEASE_SECONDS = 60

_SPEC_KEYS = (
    *("max_evaluations", "algorithm", "seed", "maximize", "target", "schedule", "noisy"),
    "options",
)
_SETTINGS = ("name", *_SPEC_KEYS, "lease_seconds", "rules")
_TABLES = (
    *("variables", "derived", "simulation", "outputs"),
    *("objective", "objectives", "constraints", "observations"),
)
_LIMIT_KEYS = ("min", "max", "equal", "tolerance")
_NAME = re.compile(r"(?!\.+$)[A-Za-z0-9._-]{1,128}")


@dataclass(frozen=True)
class ProblemFile:
    """A checked problem file. Without a [simulation] table, its results come by hand."""

    path: Path
    name: str
    spec: Spec
    setup: SimulatorSetup | None
    initial: Floats | None

    @property
    def default_store(self) -> Path:
        """Where its results are kept, unless a command is told otherwise."""
        return self.path.with_name(f"{self.name}.db")

    def required_setup(self) -> SimulatorSetup:
        """How to simulate it."""
        if self.setup is None:
            raise InputError(f"{self.path}: it needs a [simulation] table with a command")
        return self.setup


def load_problem(path: Path, *, simulated: bool = True) -> ProblemFile:
    """Reads and checks a problem file; if `simulated`, also the files that it names."""
    with located(str(path)):
        content = read_toml(path)
        _check_placement(content)
        top, folder = TomlTable(content, "", (*_SETTINGS, *_TABLES)), path.absolute().parent
        top.required("max_evaluations")
        space, goals = read_space(top), _goal_tables(top)
        series = _tables_under(top, "observations", OBSERVATION_KEYS)
        measured = [read_measured(name, table, folder) for name, table in series.items()]
        initial = read_initial(top, space)
        spec = _spec(top, space, goals, measured, initial)
        top.section("simulation", SETUP_KEYS)
        setup = None
        if simulated and "simulation" in top:
            scope = Scope(
                space, derived_texts(top.section("derived")), folder, spec.max_evaluations
            )
            setup = read_setup(top, goals, measured, scope)
        return ProblemFile(path, _name(top, path), spec, setup, initial)


def _check_placement(content: dict[str, Any]) -> None:
    """Explains TOML's usual trap: a key belongs to the last table above it."""
    for table in (*_TABLES, "options"):
        entries = content.get(table)
        for key in entries.keys() & set(_SETTINGS) if isinstance(entries, dict) else ():
            given = content[table][key]
            is_own = isinstance(given, dict) or (table, key) == ("objective", "maximize")
            if table in ("derived", "outputs"):  # whose names are the user's
                is_own = is_own or isinstance(given, str) or key in content
            elif key != "rules":
                is_own = is_own or isinstance(given, list)
            if not is_own:
                raise InputError(f"{key} stands in [{table}]: move it above the first table")
    for key in content.keys() & set(SETUP_KEYS):
        raise InputError(f"{key} belongs in [simulation]")


def _name(top: TomlTable, path: Path) -> str:
    name = top.text("name")
    if name is None:
        unaccented = unicodedata.normalize("NFKD", path.stem).encode("ascii", "ignore").decode()
        return re.sub(r"[^A-Za-z0-9._-]+", "-", unaccented).strip("-.")[:128] or "problem"
    if not _NAME.fullmatch(name):
        raise InputError(
            f"name takes 1 to 128 ASCII letters, digits, '.', '_' and '-', not {quote(name)}"
        )
    return name


def _tables_under(top: TomlTable, key: str, keys: tuple[str, ...]) -> dict[str, TomlTable]:
    group = top.section(key)
    for name, given in group.entries.items():
        if not checked_text(name, f"a name in [{key}]") or not isinstance(given, dict):
            raise InputError(f"each of the {key} needs a table of its own, such as [{key}.NAME]")
    return {name: group.section(name, keys) for name in group.entries}


def _goal_tables(top: TomlTable) -> GoalTables:
    forms = [key for key in ("objective", "objectives", "observations") if key in top]
    if len(forms) > 1:
        raise InputError(f"[{forms[0]}] and [{forms[1]}] both say what to optimize: keep one")
    keys = (*SOURCE_KEYS, "maximize")
    objectives = _tables_under(top, "objectives", keys)
    if not objectives and not top.section("observations").entries:
        objectives = {"": top.section("objective", keys)}
    return GoalTables(objectives, _tables_under(top, "constraints", (*SOURCE_KEYS, *_LIMIT_KEYS)))


def _spec(
    top: TomlTable,
    space: Space,
    goals: GoalTables,
    measured: list[MeasuredSeries],
    initial: Floats | None,
) -> Spec:
    settings = {key: top.entries[key] for key in _SPEC_KEYS if key in top}
    maximize = top.get("maximize", bool, False)
    if maximize and len(goals.objectives) > 1:
        raise InputError("with several objectives, maximize belongs in each [objectives.NAME]")
    directions = {
        name: "max" if table.get("maximize", bool, maximize) else "min"
        for name, table in goals.objectives.items()
    }
    if "" in directions:
        settings["maximize"] = directions.pop("") == "max"
    lease = top.seconds("lease_seconds")
    design = "" if initial is None else json.dumps(initial.tolist())
    return Spec.create(
        space,
        objectives=directions or None,
        constraints={name: _limit(table) for name, table in goals.constraints.items()},
        observations={each.name: each.observations for each in measured} or None,
        # Only in the older form may a limit have a variable's name, as a problem file always could.
        released_limits=not goals.constraints.keys().isdisjoint(space.names),
        lease_seconds=LEASE_SECONDS if lease is None else lease,
        metadata={INITIAL_KEY: design} if 0 < len(design) < MAX_METADATA_LENGTH / 2 else None,
        **settings,
    )


def _limit(table: TomlTable) -> Limit:
    limit = Limit(**{key: table.number(key) for key in _LIMIT_KEYS})
    if limit.min is None and limit.max is None and limit.equal is None:
        raise InputError(f"[{table.path}] needs a max or a min, or the number that it must equal")
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        raise InputError(f"[{table.path}] has its min above its max")
    return limit
