"""The result of a finished run: its raw numbers, or why it failed."""

import contextlib
import math
import os
import signal
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from deserver.common.errors import InputError
from deserver.problem.cases import RunInputs
from deserver.problem.formulas import names_in
from deserver.problem.measurements import ToldResult
from deserver.problem.spec import Spec
from deserver.simulation.execution import supervisor
from deserver.simulation.execution.launcher import OVER_LIMIT, RunEnding
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.outputs.matches import STDERR, STDOUT, tail
from deserver.simulation.outputs.read_run import (
    RunOutputs,
    as_printed,
    keep_early,
    read_run,
    sign_of_failure,
)
from deserver.simulation.outputs.sources import Reading
from deserver.simulation.outputs.stale_files import doubt_about_copies

_COPIES = "[copy]"  # the key of a warning; no output's name starts with a bracket
_WINDOWS_CRASHES = 0xC0000000  # are looked up by their hexadecimal codes


@dataclass
class RunResult:
    """What to tell of a run.

    Attributes:
        told: All that was read and computed, also beside a failure.
        value: Of the first objective, or the sum of squares. NaN if there is none.
        steps: How many steps ended well, so that their files can be read again. 0 after a crash.
        unreadable: Whether the run failed only for want of a number.
    """

    told: ToldResult
    found: RunOutputs = field(default_factory=RunOutputs)
    value: float = math.nan
    steps: int = 0
    unreadable: bool = False

    @property
    def failure(self) -> str | None:
        return self.told.failure


@dataclass(frozen=True)
class FinishedRun:
    """A run's folder after some or all of its steps, as a problem's goals see it."""

    spec: Spec
    setup: SimulatorSetup
    id: int
    inputs: RunInputs
    folder: Path

    def result(self, ending: RunEnding) -> RunResult:
        """The result of a run that ended like this."""
        if ending.how in self.setup.success_exit_codes:
            return self.read(ending.step + 1)
        cause = self._explained(_describe(self.setup, ending), crashed=True)
        return RunResult(ToldResult(failure=cause))

    def read(self, steps: int) -> RunResult:
        """The result after this many steps that ended well."""
        if sign := self._sign_of_failure():
            return RunResult(ToldResult(failure=sign), steps=steps)
        found = self._read(self.setup.quantities.sources)
        if steps < len(self.setup.steps):
            self._drop_unfinished(found, steps)
        if doubt := doubt_about_copies(self._copies(), self.folder):
            found.warnings[_COPIES] = doubt
        raw, lacking = self._told(found), dict[int, str]()
        measured = self.spec.goals.measure([raw], inputs=[self.inputs], lacking=lacking)
        outputs = {**raw.outputs, **measured.outputs.get(0, {})}
        told = raw._replace(outputs=outputs, predictions=measured.predictions.get(0))
        value = float(measured.values[0])
        if cause := measured.failures.get(0) or lacking.get(0):
            failure = self._explained(self._first_fault(found) or cause, crashed=False)
            return RunResult(told._replace(failure=failure), found, steps=steps, unreadable=True)
        if told.predictions is None and math.isfinite(value):
            told = told._replace(value=value)
        needed = self.needed("")
        for name, fault in found.faults.items():
            if name not in needed:
                found.warnings[name] = f"{fault}. No goal needs it, so the result counts without it"
            elif name in self.needed(self.inputs.case):
                found.warnings[name] = f"{fault}. The run breaks a limit, and counts as infeasible"
        return RunResult(told, found, value, steps)

    def is_ruled_out(self, steps: int) -> bool:
        """Whether the first steps show that the later ones need not run."""
        if self._sign_of_failure():
            return True
        found = self._read(self._due(steps))
        keep_early(self.setup.quantities.sources, found, self.folder)
        measured = self.spec.goals.measure([self._told(found)], inputs=[self.inputs], lacking={})
        due = {name for name, step in self.setup.quantities.after_step.items() if step <= steps}
        bounds = zip(self.spec.goals.bounds.values(), measured.constraints[0], strict=True)
        return any(excess > 0 for bound, excess in bounds if bound.output in due)

    def _copies(self) -> list[tuple[Path, str]]:
        """The copied files that a run starts with, each with its place."""
        setup, values = self.setup, self.setup.scope.values(self.id, self.inputs)
        files, outputs = setup.files_of(self.inputs.case), setup.quantities.sources.values()
        with contextlib.suppress(OSError, InputError):
            names = [*files.templates, *(each.file for each in outputs)] if files.copies else []
            fresh = {Path(name.fill(values)) for name in names}
            walked = (it for name, path in files.copies.items() for it in setup.walk(path, name))
            return [(path, place) for path, place in walked if Path(place) not in fresh]
        return []

    def _read(self, names: Iterable[str]) -> RunOutputs:
        sources, values = (
            self.setup.quantities.sources,
            self.setup.scope.values(self.id, self.inputs),
        )
        return read_run({name: sources[name] for name in names}, self.folder, values)

    def _told(self, found: RunOutputs) -> ToldResult:
        values = {name: each.value for name, each in found.readings.items()}
        numbers = {name: each for name, each in values.items() if isinstance(each, float)}
        if self.setup.quantities.uses_id:
            numbers["id"] = float(self.id)
        series = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
        return ToldResult(outputs=numbers, series=series)

    def _due(self, steps: int) -> list[str]:
        """The raw outputs that `after_step` says are there after this many steps."""
        quantities = self.setup.quantities
        reached = self._reached(n for n, step in quantities.after_step.items() if step <= steps)
        return [name for name in quantities.sources if name in reached]

    def _drop_unfinished(self, found: RunOutputs, steps: int) -> None:
        """Keeps a first step's number from passing for that of a step which never ran."""
        due, sources = self._due(steps), self.setup.quantities.sources
        looks_whole = self.needed(self.inputs.case).isdisjoint(found.faults)
        for name in sources.keys() - due:
            found.faults.pop(name, None)
            source = sources[name].source
            if looks_whole or not (source.pattern or source.column or source.key):
                found.readings.pop(name, None)
                found.warnings.pop(name, None)

    def needed(self, case: str) -> set[str]:
        """The outputs that the goals of one case rest on, or with "" those of all."""
        needs, matches = self.spec.goals.needs(case), self.spec.recipe.matches
        limited = (each.output for each in needs.bounds.values() if each)
        matched = (each for name in needs.series.keys() & matches for each in matches[name].outputs)
        return self._reached([*filter(None, needs.objectives), *limited, *matched])

    def _reached(self, names: Iterable[str]) -> set[str]:
        formulas = self.spec.recipe.definition(reached := set(names))
        texts = {**self.spec.recipe.derived, **self.spec.recipe.formulas}
        return reached.union(*(names_in(texts[name]) for name in formulas))

    def _first_fault(self, found: RunOutputs) -> str | None:
        needed, sources = self.needed(self.inputs.case), self.setup.quantities.sources
        endless = {
            name: f"{sources[name].title} is {as_printed(each)}"
            for name, each in found.readings.items()
            if name in self.spec.goals.needs().objectives and _is_infinite(each)
        }
        return next((it for name, it in (found.faults | endless).items() if name in needed), None)

    def _sign_of_failure(self) -> str | None:
        pattern = self.setup.failure_pattern
        return sign_of_failure(pattern, self.folder, self.setup.encoding) if pattern else None

    def _explained(self, cause: str, *, crashed: bool) -> str:
        setup, folder, lines = self.setup, self.folder, [cause]
        if errors := _tail(setup, folder / STDERR):
            lines += ["standard error ends with:", errors]
        elif crashed and (output := _tail(setup, folder / STDOUT)):
            lines += ["standard output ends with:", output]
        for word in dict.fromkeys(str(word) for step in setup.steps for word in step[1:]):
            missing = word in errors and not os.path.lexists(folder / word)
            if missing and os.path.lexists(setup.scope.problem_dir / word):
                lines.append(f"{word} is beside the problem file but not in the run: see `copy`")
        return "\n".join(lines)


def last_words(setup: SimulatorSetup, folder: Path) -> str:
    """The last line that a run wrote to standard error."""
    return _tail(setup, folder / STDERR).rpartition("\n")[2][-200:]


def _is_infinite(reading: Reading) -> bool:
    return isinstance(reading.value, float) and math.isinf(reading.value)


def _describe(setup: SimulatorSetup, ending: RunEnding) -> str:
    how, step, cause = ending
    if how == OVER_LIMIT:
        return f"the simulator was ended {cause}"
    where = f" in step {step + 1} ({setup.steps[step][0]})" if len(setup.steps) > 1 else ""
    if how == supervisor.TIMEOUT:
        return f"timeout: the simulator was ended after {setup.timeout:g} s{where}"
    if isinstance(how, int) and how < 0:
        with contextlib.suppress(ValueError):
            return f"the simulator was ended by signal {-how} ({signal.Signals(-how).name}){where}"
    crash = f" (0x{how:X})" if isinstance(how, int) and how >= _WINDOWS_CRASHES else ""
    return f"the simulator ended with exit code {how}{crash}{where}"


def _tail(setup: SimulatorSetup, path: Path) -> str:
    try:
        return tail(path, setup.encoding)
    except OSError:  # the simulator tidied it away
        return ""
