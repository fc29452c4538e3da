"""The raw numbers in a run's folder. What they mean for the goals is not known here."""

import contextlib
import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deserver.common.errors import InputError, quote
from deserver.simulation.inputs.paths import inside_run
from deserver.simulation.inputs.templates import Template
from deserver.simulation.outputs.matches import STDERR, STDOUT, last_match, line_of
from deserver.simulation.outputs.sources import Reading, Source, place_of

_EARLY_READINGS = "after_step.json"


class FileOutput(NamedTuple):
    """An output that is read from a file. `title` names it in messages."""

    file: Template
    source: Source
    title: str

    def digest(self) -> str:
        """A short hash of all that decides the number. Settings that are not made add nothing."""
        stated = filter(None, astuple(self.source.notation))
        settings = vars(self.source) | {"notation": [getattr(it, "pattern", it) for it in stated]}
        texts = {name: getattr(each, "pattern", each) for name, each in settings.items() if each}
        return short_hash([str(self.file), sorted(texts.items())])


@dataclass
class RunOutputs:
    """What could be read of a run, why the rest could not, and reasons for doubt, by output."""

    readings: dict[str, Reading] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)


def read_run(
    outputs: Mapping[str, FileOutput], folder: Path, values: Mapping[str, object]
) -> RunOutputs:
    """Reads each output. `values` fill the placeholders in the names of files."""
    found, early = RunOutputs(), _early_readings(folder)
    for name, output in outputs.items():
        try:
            if (kept := early.get(output.digest()) if early else None) is not None:
                reading = Reading(np.array(kept) if isinstance(kept, list) else kept)
            else:
                file = inside_run(output.file.fill(values), str(output.file))
                reading = output.source.read(folder / file, place_of(file))
        except (InputError, OSError) as error:
            found.faults[name] = f"cannot read {output.title}: {error}"
            continue
        if isinstance(reading.value, float) and math.isnan(reading.value):
            found.faults[name] = f"{output.title} is {as_printed(reading)}"
            continue
        found.readings[name] = reading
        if reading.doubt:
            found.warnings[name] = f"{output.title}: {reading.doubt}"
    return found


def keep_early(outputs: Mapping[str, FileOutput], found: RunOutputs, folder: Path) -> None:
    """Saves what was read between two steps, since a later step may write over its file."""
    numbers = {
        outputs[name].digest(): np.asarray(each.value).tolist()
        for name, each in found.readings.items()
    }
    (folder / _EARLY_READINGS).write_text(json.dumps(_early_readings(folder) | numbers))


def sign_of_failure(pattern: re.Pattern[str], folder: Path, encoding: str | None) -> str | None:
    """The line of standard output or error that a `failure_pattern` matches."""
    for name in (STDOUT, STDERR):
        with contextlib.suppress(FileNotFoundError):
            if match := last_match(pattern, folder / name, encoding):
                return f"failure_pattern matches {place_of(name)}: {line_of(match).strip()[:500]}"
    return None


def as_printed(reading: Reading) -> str:
    """A number for a message, in the simulator's own spelling where that is known."""
    return quote(reading.text) if reading.text else str(reading.value)


def short_hash(content: object) -> str:
    """Eight hexadecimal digits that stand for plain Python data."""
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:8]


def _early_readings(folder: Path) -> dict[str, float | list[float]]:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / _EARLY_READINGS).read_text()))
    return {}
