"""A trial of a problem file: one run, with everything shown and nothing recorded."""

import contextlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import DeserverError, InputError
from deserver.common.systems import as_typed
from deserver.problem.formulas import Formula
from deserver.report.format import limit_of
from deserver.simulation.execution.cluster import cancel_job, launcher_for
from deserver.simulation.execution.folders import new_folder, remove_folder, sole_use
from deserver.simulation.execution.launcher import LOST, MachineError, RunEnding
from deserver.simulation.execution.preparer import RunPreparer
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.file.quantities import FileQuantity
from deserver.simulation.file.setup import SOURCES, changes_between
from deserver.simulation.outputs.matches import STDOUT
from deserver.simulation.outputs.sources import ALL, LAST, Reading, place_of
from deserver.simulation.runner.read_run import RunOutputs, read_run, title_of
from deserver.tables.writing import plain

_SHOWN = 30


class Check:
    """Evaluates the initial design, or else the middle of the ranges, and has `say` show it."""

    def __init__(
        self, problem: ProblemFile, simulator: RunPreparer, runs: Path, say: Callable[[str], None]
    ) -> None:
        self._spec, self._simulator, self._setup = problem.spec, simulator, simulator.setup
        self._say, self._folder = say, runs.absolute() / "check"
        self._note = self._folder.with_suffix(".json")  # what the last check ran
        given = problem.spec.space.middle() if problem.initial is None else problem.initial
        self._x: Floats = simulator.rounding.as_written(given)
        self._values = self._setup.scope.values(0, self._x)

    def run(self) -> dict[str, Any]:
        """The outcome in its JSON form."""
        params = self._spec.space.params(self._x)
        for title, names in (("Point", params), ("Derived", self._setup.scope.derived)):
            if names:
                self._say_list(title, [f"{name} = {plain(self._values[name])}" for name in names])
        with sole_use(self._folder) as is_free:
            if not is_free:
                raise DeserverError(f"another check is running in {self._folder}")
            ending, steps = self._earlier_run() or self._simulate()
            outputs = read_run(self._setup, ending, self._folder, self._values)
            if ending is None or ending.how in self._setup.success_exit_codes:
                ran = {"fingerprint": self._setup.fingerprint(), "x": self._x.tolist()}
                self._note.write_text(json.dumps(ran | {"steps": steps}))
            found = self._show(outputs)
        goals = {} if outputs.failure else outputs.goals
        value = next((goals.get(name) for name in self._setup.quantities.objectives), None)
        return {
            "value": self._show_fit(outputs) if outputs.predictions else value,
            "params": params,
            "constraints": {name: goals[name] for name in self._spec.goals.limited if goals},
            "outputs": {name: each for name, each in (goals | outputs.kept).items() if name},
            "found": found,
            "failure": outputs.failure or next(iter(outputs.faults.values()), None),
            "command": steps[0],
            "steps": steps,
            "folder": str(self._folder),
        }

    def _earlier_run(self) -> tuple[None, list[list[str]]] | None:
        """That of the last check, if only the way to read it has changed."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            ran = json.loads(self._note.read_text())
            changes = changes_between(ran["fingerprint"], self._setup.fingerprint())
            if changes == [SOURCES] and ran["x"] == self._x.tolist() and self._folder.is_dir():
                self._say(f"Folder: {self._folder}")
                self._say("Only the reading changed, so the last check's run is read again.")
                return None, ran["steps"]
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
        plan = self._simulator.prepare(0, self._x, folder)
        self._say(f"Folder: {folder}")
        inputs, templates = _files_in(folder), self._setup.templates.items()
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
            ending = launcher.run(plan, record, lambda: False)
        record.unlink(missing_ok=True)
        if ending.how == LOST:
            raise MachineError(ending.cause)
        how = f"exit code {ending.how}" if isinstance(ending.how, int) else ending.how
        self._say(f"Ended: {how}, after {time.monotonic() - started:.2f} s")
        self._say_list("Files written", sorted(set(_files_in(folder)) - set(inputs)))
        return ending, plan.steps

    def _show(self, outputs: RunOutputs) -> dict[str, str]:
        """Says of each quantity where it was found, and returns the same by its title."""
        found = {}
        for key, quantity in self._setup.quantities.each.items():
            if (reading := outputs.readings.get(key)) is not None:
                origin = (
                    quantity.text
                    if isinstance(quantity, Formula)
                    else self._origin(quantity, reading)
                )
                found[title_of(key)] = origin
                self._say(f"{self._role(key)}: {_shown(reading)}, from {origin}")
            elif key in outputs.faults:
                self._say(f"{self._role(key)}: {outputs.faults[key]}")
        for key in outputs.doubts.keys() - outputs.faults.keys():
            self._say(f"Warning: {outputs.doubts[key]}")
        return found

    def _role(self, key: str) -> str:
        quantities, roles = self._setup.quantities, []
        for name in (name for name, own in quantities.goals.items() if own == key):
            if name in quantities.objectives:
                roles.append(f"Objective {name}".strip())
            if name in self._spec.goals.limited:
                roles.append(f"Constraint {name} ({limit_of(self._spec, name)})")
        return " and ".join(roles) or f"Output {key}"

    def _origin(self, quantity: FileQuantity, reading: Reading) -> str:
        file, source = quantity.file.fill(self._values), quantity.source
        what = f"the matches of '{source.pattern.pattern}'" if source.pattern else ""
        what = what if source.column is None else f"the column {source.column!r}"
        what = what if source.key is None else f"the key {source.key!r}"
        origin = f"{what if reading.text is None else repr(reading.text)} in {place_of(file)}"
        with contextlib.suppress(InputError):
            tally = source.survey(self._folder / file)
            if tally.count > 1 and source.take != ALL:
                among = f"{tally.count:,} {'matches' if source.pattern else 'numbers'}"
                origin += f": the {source.take} of {among}, from {tally.low!r} to {tally.high!r}"
                if source.take == LAST and tally.low != tally.high:
                    origin += "; `take` picks another"
            elif source.pattern and source.take != ALL:
                origin += ", the only match"
        return origin

    def _show_fit(self, outputs: RunOutputs) -> float | None:
        if outputs.failure:
            return None
        goals = self._spec.goals
        squares = np.square(goals.residuals(np.concatenate(list(outputs.predictions.values()))))
        for name, place in goals.places.items():
            count, share = np.isfinite(goals.series[name].values).sum(), squares[place].sum()
            self._say(f"Series {name}: {count:,} observations, sum of squares {share:.6g}")
        return float(squares.sum())

    def _say_list(self, title: str, items: list[str]) -> None:
        more = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
        self._say("\n  ".join([f"{title}:", *items[:_SHOWN], *more]) if items else f"{title}: none")


def _shown(reading: Reading) -> str:
    if isinstance(reading.value, float):
        return repr(reading.value)
    series = np.asarray(reading.value)
    return f"{len(series):,} numbers between {series.min():.6g} and {series.max():.6g}"


def _files_in(folder: Path) -> list[str]:
    files = filter(Path.is_file, folder.rglob("*"))
    return sorted(path.relative_to(folder).as_posix() for path in files)
