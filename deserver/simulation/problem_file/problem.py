"""A problem file: what to optimize, and how to simulate it."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.spec import Spec
from deserver.problem.variables import Choice, Integer, Real, Variable
from deserver.simulation.problem_file.setup import (
    SETUP_KEYS,
    SOURCE_KEYS,
    SimulatorSetup,
    read_setup,
)
from deserver.simulation.problem_file.toml_file import TomlTable, read_toml
from deserver.tables.cells import located
from deserver.tables.limits import Limit, Limits

# Workers renew their leases, so this is only how long a dead machine holds up its candidates.
LEASE_SECONDS = 60

_SPEC_KEYS = (
    *("max_evaluations", "algorithm", "seed", "maximize", "target", "schedule", "noisy"),
    *("lease_seconds", "options"),
)
_KEYS = ("name", *_SPEC_KEYS, "variables", "simulation", "objective", "constraints")
_VARIABLE_KEYS = {
    "real": ("type", "low", "high", "log", "start"),
    "integer": ("type", "low", "high", "log"),
    "choice": ("type", "choices"),
}
_SIDES = ("min", "max")
_NAME = re.compile(r"(?!\.+$)[A-Za-z0-9._-]{1,128}")


@dataclass(frozen=True)
class ProblemFile:
    """A checked problem file. Without a [simulation] table, its results come by hand."""

    path: Path
    name: str
    spec: Spec
    setup: SimulatorSetup | None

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
        top = TomlTable(content, "", _KEYS)
        constraints = top.section("constraints")
        tables = {
            name: constraints.section(name, (*SOURCE_KEYS, *_SIDES)) for name in constraints.entries
        }
        spec = _spec(top, Limits(_limits(tables)))
        objective = top.section("objective", SOURCE_KEYS)
        simulation = top.section("simulation", SETUP_KEYS)
        setup = None
        if simulated and "simulation" in top:
            setup = read_setup(simulation, objective, tables, spec, path.absolute().parent)
        return ProblemFile(path, _name(top, path), spec, setup)


def _check_placement(content: dict[str, Any]) -> None:
    """Explains TOML's usual trap: a key belongs to the last table above it."""
    for table in ("variables", "simulation", "objective", "constraints", "options"):
        entries = content.get(table)
        for key in ("name", *_SPEC_KEYS):
            if isinstance(entries, dict) and not isinstance(entries.get(key, {}), dict | list):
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


def _spec(top: TomlTable, limits: Limits) -> Spec:
    top.required("max_evaluations")
    variables = top.section("variables")
    space = {name: _variable(variables, name) for name in variables.entries}
    settings = {key: top.entries[key] for key in _SPEC_KEYS if key in top}
    settings.setdefault("lease_seconds", LEASE_SECONDS)
    return Spec.create(space, constraints=limits.names(), metadata=limits.metadata(), **settings)


def _variable(variables: TomlTable, name: str) -> Variable:
    if not name or name != name.strip() or re.search(r"[{}\r\n]", name):
        raise InputError(f"the variable name {quote(name)} cannot stand in a placeholder")
    if not isinstance(variables.entries[name], dict):
        raise InputError(
            f"{variables.name(name)} must look like {{ low = 0, high = 1 }} or "
            f'{{ choices = ["a", "b"] }}, not {quote(variables.entries[name])}'
        )
    given = variables.section(name, (*_VARIABLE_KEYS["real"], "choices"))
    kind = given.get("type", str, "choice" if "choices" in given else "real")
    if kind not in _VARIABLE_KEYS:
        hint = suggest(kind, _VARIABLE_KEYS)
        raise InputError(f"{given.name('type')} cannot be {quote(kind)}. {hint}")
    for key in given.entries.keys() - _VARIABLE_KEYS[kind]:
        raise InputError(f"{given.name(key)} does not apply to a variable of type {kind}")
    if kind == "choice":
        return Choice(given.required("choices"))
    low, high, log = given.required("low"), given.required("high"), given.get("log", bool, False)
    if kind == "integer":
        return Integer(low, high, log)
    return Real(low, high, log, given.entries.get("start"))


def _limits(tables: dict[str, TomlTable]) -> list[Limit]:
    limits = []
    for name, table in tables.items():
        checked_text(name, "the name of a constraint")
        bounds = {side: bound for side in _SIDES if (bound := table.number(side)) is not None}
        if not bounds:
            raise InputError(f"[{table.path}] needs a max or a min")
        if len(bounds) == 2 and bounds["min"] > bounds["max"]:
            raise InputError(f"[{table.path}] has its min above its max")
        limits += [Limit(name, side, bound) for side, bound in bounds.items()]
    return limits
