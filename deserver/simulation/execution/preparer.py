"""Getting a candidate ready to run: its folder, its input files and its commands."""

import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from deserver.common.errors import InputError
from deserver.common.systems import (
    WINDOWS,
    check_file_name,
    command_line,
    environment_name,
    find_program,
)
from deserver.problem.cases import RunInputs
from deserver.simulation.execution import slurm
from deserver.simulation.execution.launcher import MachineError, RunPlan
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.inputs.paths import inside_run
from deserver.simulation.inputs.templates import Template, UndefinedValueError

_NEARLY_FULL = 2**20  # bytes


class RunPreparer:
    """Prepares a problem's runs on this machine."""

    def __init__(self, setup: SimulatorSetup) -> None:
        self.setup = setup
        self._env = {environment_name(name): text for name, text in setup.env.items()}
        case, values = next(iter(setup.scope.cases.items()), ("", {}))
        space = setup.scope.space
        self._any_inputs = RunInputs(space.params(space.middle()) | dict(values), case)

    def check_programs(self) -> None:
        """Refuses a program that cannot be found, unless candidates or earlier steps make it."""
        for name in slurm.PROGRAMS if self.setup.queue is not None else ():
            if not find_program(name):
                raise MachineError(f"[simulation.queue] needs Slurm, and {name} is not on the PATH")
        files, samples = self.setup.files_of(self._any_inputs.case), self.setup.scope.samples
        written = set(map(str, files.templates))
        for step, (program, *arguments) in enumerate(self.setup.steps):
            name = str(program)
            if not program.placeholders and _plain(name) not in written:
                name = self._program(name, None, step)
            # A label that the program cannot be given is refused now, not when its turn comes.
            direct = [each for word in arguments for each in word.placeholders if not each.formula]
            texts = [each.show(value) for each in direct for value in samples.get(each.name, ())]
            command_line([name, *texts], Path())

    def prepare(self, id_: int, inputs: RunInputs, folder: Path) -> None:
        """Fills an empty folder with a run's input files."""
        setup = self.setup
        values, files = setup.scope.values(id_, inputs), setup.files_of(inputs.case)
        with _explained(id_, folder):
            for name, source in files.copies.items():
                for path, place in setup.walk(source, name):
                    _copy(path, folder / place)
            # An output left from a run by hand would pass for the result of one that wrote none.
            for output in setup.quantities.sources.values():
                if (stale := folder / _place(output.file, values)).is_file():
                    stale.unlink()
            for target_name, template in files.templates.items():
                target = folder / _place(target_name, values)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.unlink(missing_ok=True)
                target.write_bytes(template.fill(values))
                target.chmod(template.mode)

    def plan(self, id_: int, inputs: RunInputs, folder: Path) -> RunPlan:
        """What to execute in a folder that is prepared."""
        setup, values = self.setup, self.setup.scope.values(id_, inputs)
        with _explained(id_, folder):
            steps = [self._command(step, values, folder) for step in range(len(setup.steps))]
            env = {name: text.fill(values) for name, text in self._env.items()}
            stdin = None if setup.stdin is None else _place(setup.stdin, values)
        return RunPlan(steps, folder, env, stdin, setup.timeout, sorted(setup.success_exit_codes))

    def _command(self, step: int, values: Mapping[str, object], folder: Path) -> list[str]:
        program, *arguments = (word.fill(values) for word in self.setup.steps[step])
        return [self._program(program, folder, step), *arguments]

    def _program(self, name: str, folder: Path | None, step: int) -> str:
        """Looks in the run's folder, beside the problem file and, for a bare name, on the PATH."""
        name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a leading ./)
        bare = Path(name).name == name
        scope, search = self.setup.scope, self._env.get("PATH")
        listed = search.fill(scope.values(0, self._any_inputs)) if search else None
        unfilled = self.setup.described
        if bare and (found := find_program(name, listed)) and Path(found).resolve() not in unfilled:
            return str(Path(found).absolute())
        copied = self.setup.files_of(self._any_inputs.case).copies.get(_plain(name))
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


@contextmanager
def _explained(id_: int, folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MachineError(f"cannot prepare {folder}: {error}") from None
    except UndefinedValueError:
        raise
    except InputError as error:
        raise InputError(f"candidate {id_}: {error}") from None


def _place(name: Template, values: Mapping[str, object]) -> str:
    check_file_name(filled := inside_run(name.fill(values), str(name)))
    return filled


def _copy(source: Path, target: Path) -> None:
    """Makes a copy that the simulator may change, also of a link or a read-only file."""
    (target if source.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
    if not source.is_dir():
        shutil.copy2(source, target)
        target.chmod(target.stat().st_mode | stat.S_IWUSR)


def _plain(name: str) -> str:
    """A path as the places in a run are spelled."""
    return Path(os.path.normpath(name)).as_posix()


def check_space(folder: Path) -> None:
    """Blames a full disk, on which no failure says anything about its candidate."""
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < _NEARLY_FULL:
        raise MachineError(f"the disk that holds {folder} is full")
