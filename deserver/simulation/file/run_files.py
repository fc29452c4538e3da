"""The files that [simulation] names: templates, copies, and those that runs depend on."""

import glob
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from deserver.common.errors import InputError, located
from deserver.common.systems import find_program
from deserver.problem.cases import RunInputs
from deserver.simulation.file.toml_file import TomlTable
from deserver.simulation.inputs.names import Scope
from deserver.simulation.inputs.paths import existing, name_in_run, place_in_run
from deserver.simulation.inputs.templates import Template, TemplateFile
from deserver.simulation.outputs.matches import STDERR, STDOUT


@dataclass
class RunFiles:
    """The files of all runs, or of one case's.

    Attributes:
        templates, copies: By their place in a run.
        depends: By the name that the problem file gives them.
        names: The placeholders that chose these files.
    """

    templates: dict[Template, TemplateFile] = field(default_factory=dict)
    copies: dict[str, Path] = field(default_factory=dict)
    depends: dict[str, Path] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)


def read_files(table: TomlTable, scope: Scope, encoding: str | None) -> dict[str, RunFiles]:
    """The files of all runs under "", and under a case's name those that only it has."""
    files = {"": RunFiles()}
    loaded: dict[Path, TemplateFile] = {}
    for target, entry in _template_sources(table).items():
        place = name_in_run(target, "simulation.templates", scope.samples)
        if str(place) in (STDOUT, STDERR):
            raise InputError(f"simulation.templates: the name {place} is taken by the output")
        for own, source in _by_case(entry, scope, files):
            with located(f"template {source}"):
                if (path := existing(scope.problem_dir, source)) not in loaded:
                    loaded[path] = TemplateFile.load(path, scope.samples, encoding)
            own.templates[place] = loaded[path]
    for entry in table.texts("copy"):
        for own, pattern in _by_case(entry, scope, files):
            with located(f"simulation.copy: {pattern}"):
                for name, path in _matching(pattern, scope.problem_dir):
                    if own.copies.setdefault(place_in_run(name), path) != path:
                        raise InputError("another entry has the same name")
    for entry in table.texts("depends"):
        for own, pattern in _by_case(entry.removeprefix("{{problem_dir}}/"), scope, files):
            with located(f"simulation.depends: {pattern}"):
                is_here = os.path.lexists(scope.problem_dir / pattern)
                if not is_here and (program := find_program(pattern)):
                    own.depends[pattern] = Path(program)
                else:
                    own.depends.update(_matching(pattern, scope.problem_dir))
    return files


def name_for_case(text: str, scope: Scope) -> Template | None:
    """A file's name as a template, if it has placeholders. They may stand for a case only."""
    if not scope.cases or not (template := Template.parse(text, scope.samples)).names:
        return None
    for name in sorted(scope.reached_from(template.names) & {*scope.space.names, "id"}):
        raise InputError(f"{text}: a file's name can depend on the case, but not on {name}")
    return template


def _by_case(text: str, scope: Scope, files: dict[str, RunFiles]) -> Iterator[tuple[RunFiles, str]]:
    if (template := name_for_case(text, scope)) is None:
        yield files[""], text
        return
    for case, values in scope.cases.items():
        files.setdefault(case, RunFiles()).names |= template.names
        yield files[case], template.fill(scope.values(0, RunInputs(values, case)))


def _matching(pattern: str, folder: Path) -> Iterator[tuple[str, Path]]:
    literal = os.path.lexists(folder / pattern) or not glob.has_magic(pattern)
    found = [] if literal else sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
    for name in found or [pattern]:
        path = existing(folder, name)
        if not (path.is_file() or path.is_dir()):
            raise InputError("it is neither a file nor a folder")
        yield name, path


def _template_sources(table: TomlTable) -> dict[str, str]:
    if isinstance(table.entries.get("templates"), list | str):
        return {place_in_run(name): name for name in table.texts("templates")}
    section = table.section("templates")
    if any(isinstance(each, dict) for each in section.entries.values()):  # a dot nests in TOML
        raise InputError('simulation.templates: put names in quotes, as in "in.dat" = "in.tpl"')
    return {target: section.text(target) or "" for target in section.entries}
