"""Getting a candidate ready to run: its folder, its input files and its commands."""

import os
import re
import shutil
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.common.systems import (
    WINDOWS,
    check_file_name,
    command_line,
    environment_name,
    find_program,
)
from deserver.simulation.execution import slurm
from deserver.simulation.execution.launcher import MachineError, RunPlan
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.inputs.paths import inside_run
from deserver.simulation.inputs.rounding import Rounding
from deserver.simulation.inputs.templates import Template, UndefinedValueError

_NEARLY_FULL = 2**20  # bytes


class RunPreparer:
    """Prepares a problem's runs on this machine. `own_files` are never copied into a run."""

    def __init__(self, problem: ProblemFile, own_files: Iterable[Path] = ()) -> None:
        self.setup = problem.required_setup()
        self.rounding = Rounding(self.setup.scope, self.setup.inputs)
        self._env = {environment_name(name): text for name, text in self.setup.env.items()}
        self._own_files = {path.resolve() for path in own_files}

    def check_programs(self) -> None:
        """Refuses a program that cannot be found, unless candidates or earlier steps make it."""
        for name in slurm.PROGRAMS if self.setup.queue is not None else ():
            if not find_program(name):
                raise MachineError(f"[simulation.queue] needs Slurm, and {name} is not on the PATH")
        written, samples = set(map(str, self.setup.templates)), self.setup.scope.samples
        for step, (program, *arguments) in enumerate(self.setup.steps):
            name = str(program)
            if not program.placeholders and _plain(name) not in written:
                name = self._program(name, None, step)
            # A label that the program cannot be given is refused now, not when its turn comes.
            direct = [each for word in arguments for each in word.placeholders if not each.formula]
            texts = [each.show(value) for each in direct for value in samples.get(each.name, ())]
            command_line([name, *texts], Path())

    def prepare(self, id_: int, x: Floats, folder: Path) -> RunPlan:
        """Fills an empty folder for a candidate, and returns what to execute there."""
        setup = self.setup
        values = setup.scope.values(id_, x)

        def place(name: Template) -> str:
            check_file_name(filled := inside_run(name.fill(values), str(name)))
            return filled

        try:
            self._copy_into(folder, map(place, setup.quantities.files))
            for name, template in setup.templates.items():
                target = folder / place(name)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.unlink(missing_ok=True)
                target.write_bytes(template.fill(values))
                target.chmod(template.mode)
            steps = [self._command(step, values, folder) for step in range(len(setup.steps))]
            env = {name: text.fill(values) for name, text in self._env.items()}
            stdin = None if setup.stdin is None else place(setup.stdin)
        except OSError as error:
            raise MachineError(f"cannot prepare {folder}: {error}") from None
        except UndefinedValueError:
            raise
        except InputError as error:
            raise InputError(f"candidate {id_}: {error}") from None
        return RunPlan(steps, folder, env, stdin, setup.timeout, sorted(setup.success_exit_codes))

    def _command(self, step: int, values: Mapping[str, object], folder: Path) -> list[str]:
        program, *arguments = (word.fill(values) for word in self.setup.steps[step])
        return [self._program(program, folder, step), *arguments]

    def _program(self, name: str, folder: Path | None, step: int) -> str:
        """Looks in the run's folder, beside the problem file and, for a bare name, on the PATH."""
        name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a leading ./)
        bare = Path(name).name == name
        scope, search = self.setup.scope, self._env.get("PATH")
        listed = search.fill(scope.values(0, scope.space.middle())) if search else None
        unfilled = [each.source.resolve() for each in self.setup.templates.values()]
        if bare and (found := find_program(name, listed)) and Path(found).resolve() not in unfilled:
            return str(Path(found).absolute())
        copied = self.setup.copies.get(_plain(name))
        places = [folder / name if folder else copied, scope.problem_dir / name]
        for path in filter(None, places):
            if found := find_program(str(path)):
                return found
            if os.path.isfile(path):  # noqa: PTH113 (Path's raises for too long a name)
                remedy = "Name" if WINDOWS else "Use chmod +x, or name"
                raise MachineError(
                    f"cannot run {name}: it is not executable. {remedy} its interpreter first"
                )
        if step and not bare and not Path(name).is_absolute():  # an earlier step may build it
            return str((folder or Path()) / name)
        where = "on the PATH or beside the problem file" if bare else "there"
        hint = " {{python}} is the Python that runs deserver." if name.startswith("python") else ""
        hint = " Set variables of the environment with the key env." if "=" in name else hint
        raise MachineError(f"cannot run {name}: there is no such program {where}.{hint}")

    def _copy_into(self, folder: Path, outputs: Iterable[str]) -> None:
        for place, source in self.setup.copies.items():
            target = folder / place
            target.parent.mkdir(parents=True, exist_ok=True)
            self._copy(source, target, ())
        # An output left from a run by hand would pass for the result of one that wrote none.
        for name in outputs:
            if (folder / name).is_file():
                (folder / name).unlink()

    def _copy(self, source: Path, target: Path, parents: tuple[Path, ...]) -> None:
        """Makes copies that the simulator may change, also of links and of read-only files."""
        real = source.resolve()
        if real in parents or self._is_own(real):
            return
        if source.is_dir():
            target.mkdir(exist_ok=True)
            for each in source.iterdir():
                if each.is_file() or each.is_dir():  # not a broken link or a pipe
                    self._copy(each, target / each.name, (*parents, real))
        else:
            shutil.copy2(source, target)
            target.chmod(target.stat().st_mode | stat.S_IWUSR)

    def _is_own(self, path: Path) -> bool:
        # Reading the open store would also drop this process's SQLite locks on it.
        stem = Path(re.sub(r"(-wal|-shm|-journal|\.lock|\.writer)$", "", str(path)))
        return stem in self._own_files or (path.suffix == ".runs" and path.is_dir())


def _plain(name: str) -> str:
    """A path as the places in a run are spelled."""
    return Path(os.path.normpath(name)).as_posix()


def check_space(folder: Path) -> None:
    """Blames a full disk, on which no failure says anything about its candidate."""
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < _NEARLY_FULL:
        raise MachineError(f"the disk that holds {folder} is full")
