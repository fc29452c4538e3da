"""A problem file: what to optimize, and how to simulate it."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from deserver.common.arrays import Floats
from deserver.common.checks import checked_budget, checked_text
from deserver.common.errors import InputError, located, quote, suggest
from deserver.common.maxima import MAX_METADATA_LENGTH
from deserver.problem.cases import RunInputs, check_known, checked_cases
from deserver.problem.initial import INITIAL_KEY
from deserver.problem.limits import Limit
from deserver.problem.matching import Match
from deserver.problem.objectives import UNNAMED_OBJECTIVE, WORST, Goal
from deserver.problem.recipe import Recipe
from deserver.problem.spec import Spec
from deserver.simulation.file.cases import read_cases
from deserver.simulation.file.measured import (
    OBSERVATION_KEYS,
    MeasuredSeries,
    read_measured,
)
from deserver.simulation.file.quantities import (
    OUTPUT_KEYS,
    SOURCE_KEYS,
    GoalTables,
    Quantities,
    read_quantities,
)
from deserver.simulation.file.run_files import name_for_case
from deserver.simulation.file.scatter import read_scatter
from deserver.simulation.file.setup import SETUP_KEYS, SimulatorSetup, read_setup
from deserver.simulation.file.toml_file import TomlTable, lines_of_keys, read_toml
from deserver.simulation.file.variable_tables import (
    constants,
    derived_texts,
    read_initial,
    read_space,
    stated,
)
from deserver.simulation.inputs.names import Scope
from deserver.tables.table_file import Notation

# Workers renew their leases, so this is only how long a dead machine holds up its candidates.
LEASE_SECONDS = 60

_SPEC_KEYS = (
    *("max_evaluations", "algorithm", "seed", "maximize", "target", "schedule", "noisy"),
    *("options", "skip_cases"),
)
_SETTINGS = ("name", *_SPEC_KEYS, "lease_seconds", "rules", "cases")
_TABLES = (
    *("variables", "derived", "simulation", "outputs", "scatter"),
    *("objective", "objectives", "constraints", "observations"),
)
_LIMIT_KEYS = ("min", "max", "equal", "tolerance", "chance")
_NAME = re.compile(r"(?!\.+$)[A-Za-z0-9._-]{1,128}")


@dataclass(frozen=True)
class ProblemFile:
    """A checked problem file. Without a [simulation] table, its results come by hand.

    Attributes:
        was: The value that each variable or scattered input had in the runs from before it was one.
        constants: The [derived] constants, at which a variable that is taken out is held.
    """

    path: Path
    name: str
    spec: Spec
    setup: SimulatorSetup | None
    initial: Floats | None
    was: dict[str, Any]
    constants: dict[str, float | str]

    @property
    def default_store(self) -> Path:
        """Where its results are kept, unless a command is told otherwise."""
        return self.path.with_name(f"{self.name}.db")

    @property
    def default_runs(self) -> Path:
        """Where its runs' folders go, unless a command is told otherwise."""
        return self.path.with_name(f"{self.name}.runs")

    def beside(self, own_files: Iterable[Path]) -> "ProblemFile":
        """The same problem, whose runs never get a copy of these stores and folders."""
        own = frozenset(each.resolve() for each in own_files)
        return replace(self, setup=self.setup and replace(self.setup, own_files=own))

    def lines(self) -> dict[str, str]:
        """For each variable, the line that states it, after the file's name and its number."""
        found: dict[str, str] = {}
        with suppress(InputError):  # it was read before, and is only shown
            found = lines_of_keys(self.path, "variables")
        return found

    def required_setup(self) -> SimulatorSetup:
        """How to simulate it."""
        if self.setup is None:
            raise InputError(f"{self.path}: it needs a [simulation] table with a command")
        return self.setup


def load_problem(path: Path, *, simulated: bool = True, needs_goal: bool = True) -> ProblemFile:
    """Reads and checks a problem file.

    Args:
        simulated: Whether to read the files that only the simulator needs.
        needs_goal: Whether [outputs] with no objective still mean the number that ends the output.
    """
    with located(str(path)):
        content = read_toml(path)
        _check_placement(content)
        top, folder = TomlTable(content, "", (*_SETTINGS, *_TABLES)), path.absolute().parent
        budget = checked_budget(top.required("max_evaluations"))
        space, goals, held = read_space(top), _goal_tables(top, needs_goal), constants(top)
        given, table_of_cases = read_cases(top, folder)
        derived = derived_texts(top.section("derived"))
        derived = {n: it for n, it in derived.items() if not (n in held and n in space.names)}
        cases = checked_cases(given, space.names)
        scatter = read_scatter(top, space, cases, held)
        scope = Scope(space, cases, scatter.each, derived, folder, budget)
        measured = list(_measured(top, scope))
        initial, recipe, setup = read_initial(top, space), Recipe(), None
        if "simulation" in top:
            notation = top.section("simulation", SETUP_KEYS).notation(Notation())
            quantities = read_quantities(top.section("outputs"), goals, scope, notation)
            recipe = replace(quantities.recipe(scope), matches=_matches(measured, quantities))
        spec = _spec(
            top, scope, goals, measured, initial, replace(recipe, units=_units(top, goals))
        )
        if simulated and "simulation" in top:
            described = [path, *filter(None, [table_of_cases]), *(each.path for each in measured)]
            setup = read_setup(top, quantities, measured, scope, described)
        was = stated(top, "was") | scatter.was
        return ProblemFile(path, _name(top, path), spec, setup, initial, was, held)


def _measured(top: TomlTable, scope: Scope) -> Iterator[MeasuredSeries]:
    """A table whose file is named after the case gives one series for each case."""
    for name, table in _tables_under(top, "observations", OBSERVATION_KEYS).items():
        if (data := name_for_case(table.text("data") or "", scope)) is None:
            yield read_measured(name, table, scope.problem_dir)
            continue
        check_known(cases := table.texts("case") or list(scope.cases), scope.cases, table.path)
        for case in cases:
            file = data.fill(scope.values(0, RunInputs(scope.cases[case], case)))
            entries = {"output": name} | table.entries | {"data": file, "case": case}
            yield read_measured(f"{name}.{case}", TomlTable(entries, table.path), scope.problem_dir)


def _matches(measured: list[MeasuredSeries], quantities: Quantities) -> dict[str, Match]:
    matches, known, renamed = {}, quantities.each, quantities.renamed
    for series in measured:
        for name in (name for name in series.match.outputs if name not in known):
            raise InputError(
                f"[observations.{series.name}] needs an output {name!r}. {suggest(name, known)}"
            )
        output, at = series.match.output, series.match.output_at
        names = {"output": renamed.get(output, output), "output_at": at and renamed.get(at, at)}
        matches[series.name] = series.match._replace(**names)  # type: ignore[arg-type]
    return matches


def _units(top: TomlTable, goals: GoalTables) -> dict[str, str]:
    tables = [
        (name, group.section(name))
        for group in (top.section("variables"), top.section("outputs"))
        for name, given in group.entries.items()
        if isinstance(given, dict)
    ]
    return {
        name: checked_text(unit, table.name("unit"))
        for name, table in (*tables, *goals.named())
        if (unit := table.text("unit"))
    }


def _check_placement(content: dict[str, Any]) -> None:
    """Explains TOML's usual trap: a key belongs to the last table above it."""
    for table in (*_TABLES, "options", "cases"):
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


def _goal_tables(top: TomlTable, needs_goal: bool) -> GoalTables:
    forms = [key for key in ("objective", "objectives", "observations") if key in top]
    if len(forms) > 1:
        raise InputError(f"[{forms[0]}] and [{forms[1]}] both say what to optimize: keep one")
    shared = (*SOURCE_KEYS, *OUTPUT_KEYS, "case")
    objectives = _tables_under(top, "objectives", keys := (*shared, "maximize", "over"))
    has_none = not (needs_goal or forms or "outputs" not in top)
    if not (objectives or top.section("observations").entries or has_none):
        objectives = {"": top.section("objective", keys)}
    constraints = _tables_under(top, "constraints", (*shared, *_LIMIT_KEYS))
    return GoalTables(objectives, constraints, "simulation" in top)


def _spec(
    top: TomlTable,
    scope: Scope,
    goals: GoalTables,
    measured: list[MeasuredSeries],
    initial: Floats | None,
    recipe: Recipe,
) -> Spec:
    settings = {key: top.entries[key] for key in _SPEC_KEYS if key in top}
    maximize = top.get("maximize", bool, False)
    if maximize and len(goals.objectives) > 1:
        raise InputError("with several objectives, maximize belongs in each [objectives.NAME]")
    objectives = {
        name or goals.unnamed: Goal(
            "max" if table.get("maximize", bool, maximize) else "min",
            over=table.get("over", str, WORST),
            case=table.texts("case"),
        )
        for name, table in goals.objectives.items()
    }
    if is_unnamed := "" in goals.objectives and goals.unnamed == UNNAMED_OBJECTIVE:
        settings["maximize"] = objectives[UNNAMED_OBJECTIVE].direction == "max"
    lease = top.seconds("lease_seconds")
    design = "" if initial is None else json.dumps(initial.tolist())
    return Spec.create(
        scope.space,
        objectives=None if is_unnamed or measured else objectives,
        cases=scope.cases,
        scatter=scope.scatter,
        recipe=recipe,
        constraints={name: _limit(table) for name, table in goals.constraints.items()},
        observations={each.name: each.observations for each in measured} or None,
        # Only in the older form may a limit have a variable's name, as a problem file always could.
        released_limits=not goals.constraints.keys().isdisjoint(scope.space.names),
        lease_seconds=LEASE_SECONDS if lease is None else lease,
        metadata={INITIAL_KEY: design} if 0 < len(design) < MAX_METADATA_LENGTH / 2 else None,
        **settings,
    )


def _limit(table: TomlTable) -> Limit:
    numbers = {key: table.number(key) for key in _LIMIT_KEYS}
    limit = Limit(**numbers, case=table.texts("case") or None)
    if limit.min is None and limit.max is None and limit.equal is None:
        raise InputError(f"[{table.path}] needs a max or a min, or the number that it must equal")
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        raise InputError(f"[{table.path}] has its min above its max")
    return limit
