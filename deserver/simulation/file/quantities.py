"""The numbers that a problem file wants of a run: [outputs], objectives and constraints."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from deserver.common.checks import checked_text, checked_whole
from deserver.common.errors import InputError, located, quote, suggest
from deserver.common.maxima import MAX_OUTPUTS
from deserver.problem.formulas import Formula, names_in
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.recipe import Recipe
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.names import (
    ExtremeValues,
    Scope,
    formula_over,
    in_backticks,
    in_order_of_need,
    substituted,
)
from deserver.simulation.inputs.paths import name_in_run
from deserver.simulation.inputs.templates import Template
from deserver.simulation.outputs.matches import STDOUT
from deserver.simulation.outputs.read_run import FileOutput
from deserver.simulation.outputs.sources import ALL, LAST, TAKES, Source
from deserver.tables.table_file import Notation

_FINDERS = ("pattern", "column", "key")
SOURCE_KEYS = (
    "file",
    *_FINDERS,
    "take",
    "formula",
    "sheet",
    "date_format",
    "year",
    "after",
    "count",
)
OUTPUT_KEYS = ("unit", "after_step")


class GoalTables(NamedTuple):
    """The tables that state goals. A lone [objective] has the name ""."""

    objectives: dict[str, TomlTable]
    constraints: dict[str, TomlTable]
    is_simulated: bool

    @property
    def unnamed(self) -> str:
        """The name in results of a lone [objective]: `value`, unless it needs one of its own."""
        table = self.objectives.get("")
        is_plain = table is None or not table.entries.keys() & {"over", "case"}
        if is_plain and not (self.is_simulated and UNNAMED_OBJECTIVE in self.constraints):
            return UNNAMED_OBJECTIVE
        return "objective"

    def named(self) -> list[tuple[str, TomlTable]]:
        """Every table, with the name that its number has in results."""
        stated = [*self.objectives.items(), *self.constraints.items()]
        return [(name or self.unnamed, table) for name, table in stated]


@dataclass(frozen=True)
class Quantities:
    """How to get each number: the worker reads the `sources`, and the spec has the formulas.

    Attributes:
        each: By key, after those that it needs. The key is the name that the file's formulas use,
            or the table's in brackets for a goal whose name stands for something else there.
        goals: The key of each objective and constraint, by its name.
        renamed: The name in results of each key or derived value that has another one there.
        after_step: By the name of an output, the step after which it can be read.
        uses_id: Whether a formula names the candidate's id, which is then told as an output.
    """

    each: dict[str, FileOutput | Formula]
    goals: dict[str, str]
    renamed: dict[str, str]
    after_step: dict[str, int]
    uses_id: bool

    @cached_property
    def sources(self) -> dict[str, FileOutput]:
        """The raw outputs, by their names in results."""
        found = ((self.renamed.get(key, key), each) for key, each in self.each.items())
        return {name: each for name, each in found if isinstance(each, FileOutput)}

    def recipe(self, scope: Scope) -> Recipe:
        """The formulas as a spec holds them."""
        formulas = {key: each for key, each in self.each.items() if isinstance(each, Formula)}
        used = scope.reached_from(name for each in formulas.values() for name in each.names)
        derived = {name: each for name, each in scope.derived.items() if name in used}
        spellings = {key: in_backticks(name) for key, name in self.renamed.items()}

        def texts(named: Mapping[str, Formula]) -> dict[str, str]:
            return {
                self.renamed.get(key, key): substituted(each.text, spellings)
                for key, each in named.items()
            }

        series = tuple(name for name, each in self.sources.items() if is_series(each))
        return Recipe(texts(formulas), texts(derived), series)

    @property
    def names(self) -> set[str]:
        """The names that formulas and the names of files use."""
        users = (each if isinstance(each, Formula) else each.file for each in self.each.values())
        return {name for each in users for name in each.names}

    def identity(self) -> list[tuple[object, ...]]:
        """All that decides the numbers, in the form by which released workers compare."""
        names = {key: name for name, key in self.goals.items() if key.startswith("[")}
        listed = [(names.get(key, key), *_identity(each)) for key, each in self.each.items()]
        return sorted(listed, key=lambda entry: str(entry[0]))


def read_quantities(
    outputs: TomlTable, goals: GoalTables, scope: Scope, usual: Notation
) -> Quantities:
    """Checks every source and formula."""
    if len(outputs.entries) > MAX_OUTPUTS:
        raise InputError(f"[outputs] may have {MAX_OUTPUTS:,} entries")
    taken = {*scope.space.names, *scope.derived, *next(iter(scope.cases.values()), ())}
    tables = {name: _output_table(outputs, name, taken) for name in outputs.entries}
    keys = _place_goals(goals, tables, taken)
    texts = {key: table.text("formula") for key, table in tables.items()}
    each: dict[str, FileOutput | Formula] = {}
    for key in in_order_of_need({key: names_in(text or "") for key, text in texts.items()}):
        if (text := texts[key]) is None:
            each[key] = _file_quantity(tables[key], scope.samples, usual)
        else:
            later = [name for name in tables if name not in each and not name.startswith("[")]
            each[key] = _formula(text, tables[key], scope.samples, each, later)
    for name, key in keys.items():
        if is_series(each[key]):
            raise InputError(
                f"{name or 'the objective'} is a series, and a goal needs one number: use another "
                "take, or a formula such as max(...)"
            )
    own = {key: name or goals.unnamed for name, key in keys.items() if key.startswith("[")}
    displaced = (each.keys() | scope.derived.keys()) & set(own.values())
    renamed = own | {name: f"{name}.raw" for name in displaced}
    stated = [*((renamed.get(key, key), table) for key, table in tables.items()), *goals.named()]
    after_step = {
        name: checked_whole(table.entries["after_step"], table.name("after_step"), 1, 10**6)
        for name, table in stated
        if "after_step" in table
    }
    used = scope.reached_from(
        n for it in each.values() if isinstance(it, Formula) for n in it.names
    )
    uses_id = "id" in used and "id" not in {*taken, *each}
    return Quantities(each, keys, renamed, after_step, uses_id)


def is_series(quantity: FileOutput | Formula) -> bool:
    """Whether it gives a row of numbers."""
    return quantity.is_series if isinstance(quantity, Formula) else quantity.source.take == ALL


def _output_table(outputs: TomlTable, name: str, taken: set[str]) -> TomlTable:
    if not checked_text(name, "the name of an output") or name in taken or name.startswith("["):
        raise InputError(f"an output needs a name that nothing else has, not {quote(name)}")
    if isinstance(outputs.entries[name], str):
        return TomlTable({"formula": outputs.entries[name]}, outputs.name(name))
    table = outputs.section(name, (*SOURCE_KEYS, *OUTPUT_KEYS))
    if not _source_in(table):
        raise InputError(f"{table.path} needs a file, a pattern or a formula")
    return table


def _place_goals(
    goals: GoalTables, tables: dict[str, TomlTable], taken: set[str]
) -> dict[str, str]:
    """Adds the goals that have a source of their own to the tables, and returns all their keys."""
    stated = [*goals.objectives.items(), *goals.constraints.items()]
    keys: dict[str, str] = {}
    for name, table in stated:
        if not (source := _source_in(table)):
            continue
        if name in keys and source != _source_in(tables[keys[name]]):
            raise InputError(f"[{table.path}] and [objectives.{name}] give one name two sources")
        if name not in keys:
            is_free = name and name not in tables and name not in taken
            keys[name] = name if is_free else f"[{table.path}]"
            tables[keys[name]] = table
    for name, table in stated:
        if name in keys:
            continue
        has_value = not name and UNNAMED_OBJECTIVE in tables.keys() - keys.values()
        if name in tables or (has_value and goals.unnamed == UNNAMED_OBJECTIVE):
            keys[name] = name or UNNAMED_OBJECTIVE
        elif not name or name in taken:  # the end of standard output, or a value known beforehand
            keys[name] = f"[{table.path}]"
            formula = (
                {"formula": in_backticks(name or UNNAMED_OBJECTIVE)} if name or has_value else {}
            )
            tables[keys[name]] = TomlTable(formula, table.path)
        else:
            hint = f", or the name of an output. {suggest(name, tables)}" if tables else ""
            raise InputError(f"[{table.path}] needs a pattern or a file, or a formula{hint}")
    return {name: keys[name] for name, _ in stated}


def _source_in(table: TomlTable) -> dict[str, object]:
    return {key: table.entries[key] for key in SOURCE_KEYS if key in table}


def _file_quantity(table: TomlTable, samples: ExtremeValues, usual: Notation) -> FileOutput:
    finders = [key for key in _FINDERS if key in table]
    if len(finders) > 1:
        raise InputError(f"{table.path} has both {finders[0]} and {finders[1]}: keep one")
    take = table.get("take", str, LAST).lower()
    if take not in TAKES:
        raise InputError(f"{table.name('take')} cannot be {quote(take)}. {suggest(take, TAKES)}")
    if take != LAST and not finders:
        raise InputError(f"{table.name('take')} needs a pattern, a column or a key to take from")
    for key in (
        {"sheet", "date_format", "year"} & table.entries.keys() if "column" not in table else ()
    ):
        raise InputError(f"{table.name(key)} needs a column")
    if "after" in table and finders in ([], ["key"]):
        raise InputError(f"{table.name('after')} needs a column or a pattern")
    if "count" in table and not finders:
        raise InputError(f"{table.name('count')} needs a pattern, a column or a key")
    pattern, columns, key_ = table.pattern("pattern"), table.columns("column"), table.text("key")
    column = columns if columns[1:] else next(iter(columns), None)
    for key in [*finders, *{"after"} & table.entries.keys()]:
        _refuse_placeholders(table, key, samples)
    file = table.text("file")
    return FileOutput(
        name_in_run(STDOUT if file is None else file, table.name("file"), samples),
        Source(pattern, column, key_, take, table.notation(usual), table.whole("count", 10**12)),
        table.path.partition(".")[2] or "the objective",
    )


def _refuse_placeholders(table: TomlTable, key: str, samples: ExtremeValues) -> None:
    names: set[str] = set()
    with contextlib.suppress(InputError):  # braces of another meaning
        names = Template.parse(str(table.entries[key]), samples).names
    if names:
        raise InputError(f"{table.name(key)} has a placeholder, which is not filled in there")


def _formula(
    text: str,
    table: TomlTable,
    samples: ExtremeValues,
    earlier: Mapping[str, FileOutput | Formula],
    later: list[str],
) -> Formula:
    for key in _source_in(table).keys() - {"formula"}:
        raise InputError(
            f"{table.path} has both a formula and {key}: read the number under [outputs], and "
            "name it in the formula"
        )
    series = {key for key, each in earlier.items() if is_series(each)}
    numbers = [key for key in earlier if key not in series and not key.startswith("[")]
    with located(table.name("formula")):
        formula = formula_over(text, samples, [*numbers, *later], series)
        if formula.labels:
            raise InputError(f"it may give the label {formula.labels[0]!r}, which is no number")
    return formula


def _identity(quantity: FileOutput | Formula) -> tuple[object, ...]:
    if isinstance(quantity, Formula):
        return (quantity.text,)
    file, source, _ = quantity
    more = (source.column, source.key, source.take, source.notation.sheet)
    plain = (str(file), source.pattern and source.pattern.pattern)
    after, year = source.notation.after, source.notation.year
    if after or year or source.count:
        return (*plain, *more, after and after.pattern, year, source.count)
    return plain if more == (None, None, LAST, None) else (*plain, *more)
