"""What a finished run gave: the numbers in its folder, or why it failed."""

import contextlib
import math
import os
import signal
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote
from deserver.problem.formulas import Formula
from deserver.simulation.execution import supervisor
from deserver.simulation.execution.launcher import OVER_LIMIT, RunEnding
from deserver.simulation.file.setup import SimulatorSetup
from deserver.simulation.inputs.paths import inside_run
from deserver.simulation.outputs.matches import STDERR, STDOUT, last_match, line_of, tail
from deserver.simulation.outputs.sources import Reading, place_of

NOT_STARTED = "the simulator was not started"

# How a failure's text starts if there was nothing to read. Stored results have these too.
_UNFINISHED = ("the simulator ended with", "the simulator was ", "timeout: ")
_WINDOWS_CRASHES = 0xC0000000  # are looked up by their hexadecimal codes


@dataclass
class RunOutputs:
    """The numbers of a run, as far as they could be read.

    Attributes:
        goals: Of the objectives and constraints by name. A lone objective's is "".
        kept: The other outputs that are one finite number.
        readings, faults, doubts: By the key of a quantity.
        unreadable: Whether the run ended well, and failed only for want of a number.
    """

    goals: dict[str, float] = field(default_factory=dict)
    kept: dict[str, float] = field(default_factory=dict)
    predictions: dict[str, Floats] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    failure: str | None = None
    unreadable: bool = False


def read_run(
    setup: SimulatorSetup, ending: RunEnding | None, folder: Path, values: Mapping[str, object]
) -> RunOutputs:
    """What a run gave, from the `values` of its placeholders. No `ending` is a good one."""
    outputs = RunOutputs()
    if ending is not None and ending.how not in setup.success_exit_codes:
        outputs.failure = _explained(setup, _describe(setup, ending), folder, crashed=True)
    elif sign := _sign_of_failure(setup, folder):
        outputs.failure = sign
    else:
        _read_all(setup, folder, values, outputs)
        try:
            _gather(setup, outputs)
        except InputError as error:
            outputs.failure = _explained(setup, str(error), folder, crashed=False)
            outputs.unreadable = True
    return outputs


def ended_well(failure: str) -> bool:
    """Whether a run with this failure had finished, so that its folder may hold a result."""
    return not failure.startswith(_UNFINISHED)


def last_words(setup: SimulatorSetup, folder: Path) -> str:
    """The last line that a run wrote to standard error."""
    return _tail(setup, folder / STDERR).rpartition("\n")[2][-200:]


def title_of(key: str) -> str:
    """A quantity as a message names it."""
    if not key.startswith("["):
        return key
    return key[:-1].partition(".")[2] or "the objective"


def _sign_of_failure(setup: SimulatorSetup, folder: Path) -> str | None:
    if setup.failure_pattern is None:
        return None
    for name in (STDOUT, STDERR):
        with contextlib.suppress(FileNotFoundError):
            if match := last_match(setup.failure_pattern, folder / name, setup.encoding):
                return f"failure_pattern matches {place_of(name)}: {line_of(match).strip()[:500]}"
    return None


def _read_all(
    setup: SimulatorSetup, folder: Path, values: Mapping[str, object], outputs: RunOutputs
) -> None:
    known = dict(values)
    for key, quantity in setup.quantities.each.items():
        try:
            if not isinstance(quantity, Formula):
                file = inside_run(quantity.file.fill(values), str(quantity.file))
                reading = quantity.source.read(folder / file, place_of(file))
            elif spoiled := [name for name in quantity.names if name in outputs.faults]:
                outputs.faults[key] = outputs.faults[spoiled[0]]
                continue
            else:
                computed = quantity(known)
                reading = Reading(computed if isinstance(computed, np.ndarray) else float(computed))
        except (InputError, OSError) as error:
            outputs.faults[key] = f"cannot read {title_of(key)}: {error}"
            continue
        outputs.readings[key], known[key] = reading, reading.value
        if isinstance(reading.value, float) and math.isnan(reading.value):
            outputs.faults[key] = f"{title_of(key)} is {_shown(reading)}"
        elif reading.doubt:
            outputs.doubts[key] = f"{title_of(key)}: {reading.doubt}"


def _gather(setup: SimulatorSetup, outputs: RunOutputs) -> None:
    """Sorts the readings. One that no goal needs may be missing: that is not worth a run."""
    quantities = setup.quantities

    def needed(key: str) -> Floats:
        if key in outputs.faults:
            raise InputError(outputs.faults[key])
        return np.atleast_1d(outputs.readings[key].value)

    for name, key in quantities.goals.items():
        outputs.goals[name] = float(needed(key)[0])
        if name in quantities.objectives and math.isinf(outputs.goals[name]):
            raise InputError(f"{title_of(key)} is {_shown(outputs.readings[key])}")
    for series in setup.measured:
        simulated = [needed(key) for key in series.outputs]
        try:
            outputs.predictions[series.name] = series.predictions(*simulated)
        except InputError as error:
            raise InputError(f"cannot match the series {series.name}: {error}") from None
    for key, fault in outputs.faults.items():
        outputs.doubts[key] = f"{fault}. No goal needs it, so the result counts without it"
    for key, (value, *_) in outputs.readings.items():
        is_free = key not in quantities.goals and key not in quantities.goals.values()
        if is_free and isinstance(value, float) and math.isfinite(value):
            outputs.kept[key] = value


def _shown(reading: Reading) -> str:
    return quote(reading.text) if reading.text else str(reading.value)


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


def _explained(setup: SimulatorSetup, cause: str, folder: Path, *, crashed: bool) -> str:
    lines = [cause]
    if errors := _tail(setup, folder / STDERR):
        lines += ["standard error ends with:", errors]
    elif crashed and (output := _tail(setup, folder / STDOUT)):
        lines += ["standard output ends with:", output]
    for word in dict.fromkeys(str(word) for step in setup.steps for word in step[1:]):
        missing = word in errors and not os.path.lexists(folder / word)
        if missing and os.path.lexists(setup.scope.problem_dir / word):
            lines.append(f"{word} is beside the problem file but not in the run: see `copy`")
    return "\n".join(lines)


def _tail(setup: SimulatorSetup, path: Path) -> str:
    try:
        return tail(path, setup.encoding)
    except OSError:  # the simulator tidied it away
        return ""
