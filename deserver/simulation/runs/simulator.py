"""One evaluation: fill a folder, run the command in it, read the numbers."""

import contextlib
import math
import os
import re
import shutil
import signal
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote
from deserver.simulation.problem_file.problem import ProblemFile
from deserver.simulation.problem_file.templates import built_in_values
from deserver.simulation.runs import supervisor
from deserver.simulation.runs.launcher import Launcher, MachineError
from deserver.simulation.runs.output import STDERR, STDOUT, Reading, Source, tail

_NEARLY_FULL = 2**20  # bytes


@dataclass(frozen=True)
class Verdict:
    """What a finished run gave: the objective and each constrained quantity, or a failure."""

    objective: Reading | None = None
    quantities: dict[str, Reading] = field(default_factory=dict)
    failure: str | None = None

    @property
    def measured(self) -> dict[str, float]:
        """The quantities' numbers."""
        return {name: reading.number for name, reading in self.quantities.items()}


class Simulator:
    """A problem's simulator on this machine. `own_files` are never copied into a run."""

    def __init__(self, problem: ProblemFile, own_files: Iterable[Path] = ()) -> None:
        self.setup = problem.required_setup()
        self._space = problem.spec.space
        self._own_files = {path.resolve() for path in own_files}

    def check_program(self) -> None:
        """Refuses a program that cannot be found, unless candidates decide which it is."""
        first = self.setup.command[0]
        if not first.names and os.path.normpath(str(first)) not in self.setup.templates:
            self._program(str(first), None)

    def prepare(self, id_: int, x: Floats, folder: Path) -> list[str]:
        """Fills an empty folder for a candidate, and returns its command."""
        # From x, since a session has labels as text and a format may need the file's numbers.
        values = built_in_values(self.setup.problem_dir, id_) | self._space.params(x)
        try:
            self._copy_into(folder)
            for place, template in self.setup.templates.items():
                target = folder / place
                target.parent.mkdir(parents=True, exist_ok=True)
                target.unlink(missing_ok=True)
                target.write_bytes(template.fill(values))
                target.chmod(template.mode)
            program, *arguments = (word.fill(values) for word in self.setup.command)
        except OSError as error:
            raise MachineError(f"cannot prepare {folder}: {error}") from None
        except InputError as error:
            raise InputError(f"candidate {id_}: {error}") from None
        return [self._program(program, folder), *arguments]

    def run(
        self,
        launcher: Launcher,
        command: list[str],
        folder: Path,
        record: Path,
        needless: Callable[[], bool] = lambda: False,
    ) -> int | str:
        """Runs a prepared command, as `Launcher.run` does."""
        stdin, timeout = self.setup.stdin, self.setup.timeout
        return launcher.run(
            command, folder, stdin=stdin, timeout=timeout, record=record, needless=needless
        )

    def judge(self, ending: int | str, folder: Path) -> Verdict:
        """The verdict on a run that ended with an exit code or a timeout."""
        if ending not in self.setup.success_exit_codes:
            return self._failed(self._describe(ending), folder, crashed=True)
        try:
            objective = self._read("the objective", self.setup.objective, folder)
            if math.isinf(objective.number):
                raise InputError(f"the objective is {quote(objective.text)}")
            sources = self.setup.constraints.items()
            return Verdict(objective, {n: self._read(n, source, folder) for n, source in sources})
        except InputError as error:
            return self._failed(str(error), folder, crashed=False)

    def last_words(self, folder: Path) -> str:
        """The last line that a run wrote to standard error."""
        return self._tail(folder / STDERR).rpartition("\n")[2][-200:]

    def _read(self, what: str, source: Source, folder: Path) -> Reading:
        try:
            reading = source.read(folder, self.setup.encoding, self.setup.decimal)
        except (InputError, OSError) as error:
            raise InputError(f"cannot read {what}: {error}") from None
        if math.isnan(reading.number):
            raise InputError(f"{what} is {quote(reading.text)}")
        return reading

    def _describe(self, ending: int | str) -> str:
        if ending == supervisor.TIMEOUT:
            return f"timeout: the simulator was ended after {self.setup.timeout:g} s"
        if isinstance(ending, int) and ending < 0:
            with contextlib.suppress(ValueError):
                return (
                    f"the simulator was ended by signal {-ending} ({signal.Signals(-ending).name})"
                )
        return f"the simulator ended with exit code {ending}"

    def _failed(self, cause: str, folder: Path, *, crashed: bool) -> Verdict:
        lines = [cause]
        if errors := self._tail(folder / STDERR):
            lines += ["standard error ends with:", errors]
        elif crashed and (output := self._tail(folder / STDOUT)):
            lines += ["standard output ends with:", output]
        for word in map(str, self.setup.command[1:]):
            missing = word in errors and not os.path.lexists(folder / word)
            if missing and os.path.lexists(self.setup.problem_dir / word):
                lines.append(f"{word} is beside the problem file but not in the run: see `copy`")
        return Verdict(failure="\n".join(lines))

    def _tail(self, path: Path) -> str:
        try:
            return tail(path, self.setup.encoding)
        except OSError:  # the simulator tidied it away
            return ""

    def _program(self, name: str, folder: Path | None) -> str:
        """Looks in the run's folder, beside the problem file and, for a bare name, on the PATH."""
        name = os.path.expanduser(name)  # noqa: PTH111 (Path would drop a leading ./)
        bare = Path(name).name == name
        if bare and (found := shutil.which(name)):
            return str(Path(found).absolute())
        copied = self.setup.copies.get(os.path.normpath(name))
        places = [folder / name if folder else copied, self.setup.problem_dir / name]
        for path in filter(None, places):
            if found := shutil.which(str(path)):
                return found
            if os.path.isfile(path):  # noqa: PTH113 (Path's raises for too long a name)
                raise MachineError(
                    f"cannot run {name}: it is not executable. Use chmod +x, or name its "
                    "interpreter first"
                )
        where = "on the PATH or beside the problem file" if bare else "there"
        hint = " {{python}} is the Python that runs deserver." if name.startswith("python") else ""
        raise MachineError(f"cannot run {name}: there is no such program {where}.{hint}")

    def _copy_into(self, folder: Path) -> None:
        for place, source in self.setup.copies.items():
            target = folder / place
            target.parent.mkdir(parents=True, exist_ok=True)
            self._copy(source, target, ())
        # An output left from a run by hand would pass for the result of one that wrote none.
        for each in (self.setup.objective, *self.setup.constraints.values()):
            if (folder / each.file).is_file():
                (folder / each.file).unlink()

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
        stem = Path(re.sub(r"(-wal|-shm|-journal|\.lock)$", "", str(path)))
        return stem in self._own_files or (path.suffix == ".runs" and path.is_dir())


def check_space(folder: Path) -> None:
    """Blames a full disk, on which no failure says anything about its candidate."""
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < _NEARLY_FULL:
        raise MachineError(f"the disk that holds {folder} is full")
