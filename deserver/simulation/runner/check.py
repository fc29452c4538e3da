"""A trial of a problem file: one run, with everything shown and nothing recorded."""

import contextlib
import functools
import json
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import DeserverError
from deserver.common.systems import as_typed
from deserver.problem.cases import RunInputs, check_known
from deserver.problem.formulas import Formula
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.report.format import limit_of
from deserver.simulation.execution.cluster import cancel_job, launcher_for
from deserver.simulation.execution.folders import new_folder, remove_folder, sole_use
from deserver.simulation.execution.launcher import LOST, MachineError, RunEnding
from deserver.simulation.file.fingerprint import Fingerprint
from deserver.simulation.inputs.rounding import Rounding
from deserver.simulation.outputs.matches import STDOUT
from deserver.simulation.outputs.origins import origin_of
from deserver.simulation.outputs.read_run import FileOutput
from deserver.simulation.outputs.sources import Reading
from deserver.simulation.runner.command import RunCommand
from deserver.simulation.runner.evaluator import run_in_stages
from deserver.simulation.runner.results import FinishedRun, RunResult
from deserver.tables.writing import plain

_SHOWN = 30


class Check:
    """Evaluates the initial design, or else the middle of the ranges, and has `say` show it.

    With cases it runs one: the first, unless another is named.
    """

    def __init__(self, command: RunCommand, case: str | None, say: Callable[[str], None]) -> None:
        problem, self._preparer = command.problem, command.preparer
        self._spec, self._setup = spec, setup = problem.spec, command.preparer.setup
        self._fingerprint = command.simulation.fingerprint
        self._say, self._folder = say, command.runs.absolute() / "check"
        self._note = self._folder.with_suffix(".json")  # what the last check ran
        check_known(case, spec.cases, "--case")
        case = case or next(iter(spec.cases), "")
        given = spec.space.middle() if problem.initial is None else problem.initial
        self._params = spec.space.params(Rounding(setup.scope, setup.inputs).as_written(given))
        self._inputs = RunInputs(self._params | dict(spec.cases.get(case, {})), case)
        self._values = setup.scope.values(0, self._inputs)

    def run(self) -> dict[str, Any]:
        """The outcome in its JSON form."""
        case, goals = self._inputs.case, self._spec.goals
        if case:
            self._say(f"Case: {case}, of {len(goals.cases)}; --case names another")
        for title, names in (
            ("Point", self._inputs.params),
            ("Derived", self._setup.scope.derived),
        ):
            if names:
                self._say_list(title, [f"{name} = {plain(self._values[name])}" for name in names])
        with sole_use(self._folder) as is_free:
            if not is_free:
                raise DeserverError(f"another check is running in {self._folder}")
            ending, steps = self._earlier_run() or self._simulate()
            result = self._finished().result(ending)
            if ending.how in self._setup.success_exit_codes:
                ran = {"fingerprint": str(self._fingerprint), "inputs": self._inputs}
                self._note.write_text(json.dumps(ran | {"steps": steps}))
            faults = (it for name, it in result.found.faults.items() if self._is_missed(name))
            failure = result.failure or next(faults, None)
            found = self._show(result, failure or "")
        outputs = {} if result.failure else dict(result.told.outputs)
        if not goals.objectives and UNNAMED_OBJECTIVE not in goals.limited:
            outputs.pop(UNNAMED_OBJECTIVE, None)
        return {
            "value": result.value if math.isfinite(result.value) else None,
            "params": self._params,
            **({"case": case} if case else {}),
            "constraints": {name: outputs[name] for name in goals.limited if name in outputs},
            "outputs": outputs,
            "found": found,
            "failure": failure,
            "command": steps[0],
            "steps": steps,
            "folder": str(self._folder),
        }

    def _finished(self) -> FinishedRun:
        return FinishedRun(self._spec, self._setup, 0, self._inputs, self._folder)

    def _is_missed(self, output: str) -> bool:
        """An output that only the goals of other cases need may be absent from this one."""
        run = self._finished()
        return output in run.needed(self._inputs.case) or output not in run.needed("")

    def _earlier_run(self) -> tuple[RunEnding, list[list[str]]] | None:
        """The last check's run, if only the way to read it has changed."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            ran, now = json.loads(self._note.read_text()), self._fingerprint
            before = Fingerprint.parse(ran["fingerprint"])
            is_alike = not now.changes_since(before) and RunInputs(*ran["inputs"]) == self._inputs
            if is_alike and before != now and self._folder.is_dir() and not self._setup.stages[1:]:
                self._say(f"Folder: {self._folder}")
                self._say("Only the reading changed, so the last check's run is read again.")
                success = min(self._setup.success_exit_codes)
                return RunEnding(success, len(self._setup.steps) - 1), ran["steps"]
        return None

    def _simulate(self) -> tuple[RunEnding, list[list[str]]]:
        cancel_job(self._folder.with_suffix(".exit"))  # of a check that was killed
        if self._note.exists() or (self._folder / STDOUT).exists():  # so it is not the user's own
            remove_folder(self._folder)
        folder = self._folder = new_folder(self._folder.parent, "check")
        if folder.name == "check":
            self._note.write_text("{}")
        else:
            self._note = folder.with_suffix(".json")
        self._preparer.prepare(0, self._inputs, folder)
        plan = self._preparer.plan(0, self._inputs, folder)
        self._say(f"Folder: {folder}")
        inputs, templates = (
            _files_in(folder),
            self._setup.files_of(self._inputs.case).templates.items(),
        )
        origins = {name.fill(self._values): f", from {it.source.name}" for name, it in templates}
        self._say_list("Files given", [name + origins.get(name, "") for name in inputs])
        if plan.env:
            self._say_list("Environment", [f"{name}={text}" for name, text in plan.env.items()])
        for command in plan.steps:
            self._say(f"Command: {as_typed(command)}" + (f" < {plan.stdin}" if plan.stdin else ""))
        started, record = time.monotonic(), folder.with_suffix(".exit")
        if self._setup.queue is not None:
            self._say("It runs as a job, and may have to wait in the queue.")
        with contextlib.closing(launcher_for(self._setup, self._say)) as launcher:
            launch = functools.partial(launcher.run, record=record, needless=lambda: False)
            ending = run_in_stages(self._finished(), plan, launch, whole=True)
        record.unlink(missing_ok=True)
        if ending.how == LOST:
            raise MachineError(ending.cause)
        how = f"exit code {ending.how}" if isinstance(ending.how, int) else ending.how
        self._say(f"Ended: {how}, after {time.monotonic() - started:.2f} s")
        self._say_list("Files written", sorted(set(_files_in(folder)) - set(inputs)))
        return ending, plan.steps

    def _show(self, result: RunResult, failure: str) -> dict[str, str]:
        """Says of each quantity where it was found, and returns the same by its title."""
        found, read, quantities = {}, result.found, self._setup.quantities
        # Outputs of one file often fail for one cause, and the caller ends with the `failure`.
        said = {_cause(failure): "see the error below"}
        for key, quantity in quantities.each.items():
            name = quantities.renamed.get(key, key)
            reading = read.readings.get(name)
            if isinstance(quantity, Formula):
                is_value = name == UNNAMED_OBJECTIVE and math.isfinite(result.value)
                number = result.told.outputs.get(name, result.value if is_value else None)
                reading = None if number is None else Reading(number)
            if reading is not None:
                origin = (
                    quantity.text
                    if isinstance(quantity, Formula)
                    else self._origin(quantity, reading)
                )
                found["the objective" if key == "[objective]" else name] = origin
                self._say(f"{self._role(key)}: {_shown(reading)}, from {origin}")
            elif name in read.faults:
                cause = _cause(fault := read.faults[name])
                self._say(f"{self._role(key)}: {said.get(cause, fault)}")
                said.setdefault(cause, f"not read, for the same cause as {name}")
        for name in read.warnings.keys() - read.faults.keys():
            self._say(f"Warning: {read.warnings[name]}")
        for series in self._setup.measured:
            if series.name in self._spec.goals.needs(self._inputs.case).series:
                self._say(f"Measured {series.name}: {series.origin}")
        if result.told.predictions is not None:
            self._show_fit(result.told.predictions)
        return found

    def _role(self, key: str) -> str:
        roles = []
        for name in (name for name, own in self._setup.quantities.goals.items() if own == key):
            if not name or name in self._spec.objectives:
                roles.append(f"Objective {name}".strip())
            if name in self._spec.goals.limited:
                roles.append(f"Constraint {name} ({limit_of(self._spec, name)})")
        return " and ".join(roles) or f"Output {key}"

    def _origin(self, quantity: FileOutput, reading: Reading) -> str:
        return origin_of(quantity.source, reading, self._folder, quantity.file.fill(self._values))

    def _show_fit(self, predictions: Floats) -> None:
        goals = self._spec.goals
        for name, simulated in goals.by_series(predictions, self._inputs.case).items():
            count = np.isfinite(goals.series[name].values).sum()
            share = np.square(goals.misfit.series[name].residuals(simulated))
            self._say(f"Series {name}: {count:,} observations, sum of squares {share.sum():.6g}")

    def _say_list(self, title: str, items: list[str]) -> None:
        more = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
        self._say("\n  ".join([f"{title}:", *items[:_SHOWN], *more]) if items else f"{title}: none")


def _cause(fault: str) -> str:
    """A fault without the name of its output."""
    return re.sub(r"^cannot read .*?: ", "", fault.partition("\n")[0])


def _shown(reading: Reading) -> str:
    if isinstance(reading.value, float):
        return repr(reading.value)
    series = np.asarray(reading.value)
    return f"{len(series):,} numbers between {series.min():.6g} and {series.max():.6g}"


def _files_in(folder: Path) -> list[str]:
    files = filter(Path.is_file, folder.rglob("*"))
    return sorted(path.relative_to(folder).as_posix() for path in files)
