"""What a session remembers of its simulation, in order to notice when that changes."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from deserver.common.maxima import MAX_METADATA_LENGTH
from deserver.problem.cases import RunInputs
from deserver.problem.recipe import CASE
from deserver.problem.scatter import nominal_inputs
from deserver.problem.spec import Spec
from deserver.simulation.file.fingerprint import (
    Fingerprint,
    Fingerprinter,
    is_of_a_case,
    of_case,
    probes_for,
)
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.outputs.read_run import short_hash

RECORD_KEY = "deserver.simulation"

_LONGEST = MAX_METADATA_LENGTH * 3 // 8  # the initial design may take half
_MOST_FINGERPRINTS = 100


@dataclass(frozen=True)
class SimulationRecord:
    """The simulation of a session's present problem, as the spec's metadata keeps it.

    Attributes:
        versions: The version that each fingerprint seen so far belongs to. The last is the present.
        probes, parts: Some runs' inputs, and the hashes of the files as filled in for them.
        readings: For each way of reading, by its hash, the hash of each output's source.
        held: The variables that were taken out, and the values at which they are held.
        nominal: The means of the other scattered inputs, for which `parts` were filled in.
    """

    versions: dict[str, str] = field(default_factory=dict)
    probes: list[RunInputs] = field(default_factory=list)
    parts: dict[str, str] = field(default_factory=dict)
    readings: dict[str, dict[str, str]] = field(default_factory=dict)
    held: dict[str, Any] = field(default_factory=dict)
    nominal: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, spec: Spec) -> "SimulationRecord":
        """A spec's record. It is empty if the session began by hand or in an older release."""
        with suppress(KeyError, ValueError, TypeError, RecursionError):  # metadata is anyone's
            record = cls(**json.loads(spec.metadata[RECORD_KEY]))
            return replace(record, probes=[RunInputs(*each) for each in record.probes])
        return cls()

    @property
    def fingerprint(self) -> Fingerprint:
        """The present simulation's fingerprint."""
        return Fingerprint.parse(next(reversed(self.versions), ""))

    @property
    def version(self) -> str:
        """The present version."""
        return next(reversed(self.versions.values()), "")

    def version_of(self, fingerprint: Fingerprint, *, exactly: bool) -> str | None:
        """The version that had this fingerprint. Unless `exactly`, its formulas may differ."""
        alike = (
            version
            for text, version in reversed(self.versions.items())
            if (each := Fingerprint.parse(text)).readings in ("", fingerprint.readings)
            and not fingerprint.changes_since(each)
        )
        return self.versions.get(str(fingerprint)) or (None if exactly else next(alike, None))

    def earlier_case(self, problem: ProblemFile, now: Fingerprinter) -> dict[str, Any]:
        """The case, or its new values, with which the inputs come out as in the earlier runs."""
        known = (
            {*self.probes[0].params, *[CASE] * bool(self.probes[0].case)} if self.probes else {CASE}
        )
        tried = []
        for case, values in problem.spec.cases.items() if self.parts else ():
            was = {name: it for name, it in {**values, CASE: case}.items() if name not in known}
            if was and was not in tried:
                if not self.changes(problem, now, was):
                    return was
                tried.append(was)
        return {}

    def changes(
        self, problem: ProblemFile, now: Fingerprinter, was: Mapping[str, Any] = {}
    ) -> list[str]:
        """The parts of the simulation that would give an earlier run other inputs than it had."""
        coarse = now.fingerprint.changes_since(self.fingerprint)
        if not coarse or not self.parts:
            return coarse
        means = {name: it for name, it in self.nominal.items() if name in problem.spec.scatter}
        given, earlier_case = {**problem.was, **means, **was}, was.get(CASE, "")
        parts = now.parts(
            [RunInputs(given | dict(it), own or earlier_case) for it, own in self.probes]
        )
        parts = {part.removesuffix(of_case(earlier_case)): it for part, it in parts.items()}

        def counts(part: str) -> bool:
            """A case that comes or goes takes its files along, and stray files change nothing."""
            return (part in parts and part in self.parts) or not (
                is_of_a_case(part) or (part in parts and now.is_beside_problem(part))
            )

        differing = (it for it in self.parts | parts if parts.get(it) != self.parts.get(it))
        return [now.title(part) for part in differing if counts(part)]

    def renewed(self, problem: ProblemFile, now: Fingerprinter, version: str) -> "SimulationRecord":
        """The record once this problem file's simulation is the present one."""
        earlier = self.held | {name: it for each in self.probes for name, it in each.params.items()}
        held = {
            name: _as_kind_of(earlier[name], value)
            for name, value in problem.constants.items()
            if name in earlier and name not in problem.spec.space.names
        }
        probes = [it._replace(params=held | dict(it.params)) for it in probes_for(problem.spec)]
        text, reading = str(now.fingerprint), now.fingerprint.reading
        if (text, probes, held) == (str(self.fingerprint), self.probes, self.held):
            parts = self.parts
        else:
            parts = now.parts(probes)
        versions = {**_without(self.versions, text), text: version}
        readings = {**_without(self.readings, reading), reading: now.readings}
        kept = dict(list(versions.items())[-_MOST_FINGERPRINTS:])
        return SimulationRecord(
            kept, probes, parts, readings, held, nominal_inputs(problem.spec.scatter)
        )

    def to_text(self) -> str:
        """The stored form. What does not fit is left out, and changes are then named coarsely."""
        record = self
        while len(text := json.dumps(asdict(record), separators=(",", ":"))) > _LONGEST:
            if len(record.readings) > 1:
                record = replace(record, readings=dict(list(record.readings.items())[1:]))
            elif record.parts:
                record = replace(record, probes=[], parts={})
            elif record.readings:
                record = replace(record, readings={})
            else:
                break
        return text


def new_version(fingerprint: Fingerprint, after: str = "") -> str:
    """The name of the version that begins with this fingerprint."""
    return short_hash(f"{after}{fingerprint}")


def _without(entries: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in entries.items() if name != key}


def _as_kind_of(earlier: object, value: float | str) -> float | str:
    """A count that is held stays whole in the input files, and a real keeps its point."""
    if isinstance(value, str):
        return value
    return int(value) if isinstance(earlier, int) and value % 1 == 0 else float(value)
