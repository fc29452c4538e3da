"""A trial of a problem file: one run, with everything shown and nothing recorded."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from deserver.simulation.problem_file.problem import ProblemFile
from deserver.simulation.runs.folders import new_folder
from deserver.simulation.runs.launcher import Launcher
from deserver.simulation.runs.simulator import Simulator
from deserver.tables.limits import Limits
from deserver.tables.writing import plain

_SHOWN = 30


def check(
    problem: ProblemFile, simulator: Simulator, runs: Path, say: Callable[[str], None]
) -> dict[str, Any]:
    """Evaluates the middle of the ranges, and returns the outcome in its JSON form."""
    space, setup = problem.spec.space, simulator.setup
    x = space.decode(np.full((1, len(space.free)), 0.5))[0]
    _say_list(say, "Point", [f"{name} = {plain(value)}" for name, value in space.params(x).items()])
    folder = new_folder(runs.absolute(), "check")
    command = simulator.prepare(0, x, folder)
    say(f"Folder: {folder}")
    inputs = _files_in(folder)
    origins = {place: f", from {each.source.name}" for place, each in setup.templates.items()}
    _say_list(say, "Files given", [name + origins.get(name, "") for name in inputs])
    say(f"Command: {shlex.join(command)}" + (f" < {setup.stdin}" if setup.stdin else ""))

    started, record = time.monotonic(), folder.with_suffix(".exit")
    with Launcher() as launcher:
        ending = simulator.run(launcher, command, folder, record)
    record.unlink(missing_ok=True)
    how = f"exit code {ending}" if isinstance(ending, int) else ending
    say(f"Ended: {how}, after {time.monotonic() - started:.2f} s")
    _say_list(say, "Files written", sorted(set(_files_in(folder)) - set(inputs)))

    verdict, limits = simulator.judge(ending, folder), Limits.of(problem.spec)
    if verdict.objective:
        number, text = verdict.objective
        say(f"Objective: {number!r}, from {text!r} in {setup.objective.place}")
    for name, (number, text) in verdict.quantities.items():
        place = setup.constraints[name].place
        say(f"Constraint {name} ({limits.describe(name)}): {number!r}, from {text!r} in {place}")
    return {
        "value": verdict.objective and verdict.objective.number,
        "params": space.params(x),
        "constraints": verdict.measured,
        "failure": verdict.failure,
        "command": command,
        "folder": str(folder),
    }


def _files_in(folder: Path) -> list[str]:
    files = filter(Path.is_file, folder.rglob("*"))
    return sorted(path.relative_to(folder).as_posix() for path in files)


def _say_list(say: Callable[[str], None], title: str, items: list[str]) -> None:
    more = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
    say("\n  ".join([f"{title}:", *items[:_SHOWN], *more]) if items else f"{title}: none")
