"""The problem that a worker serves, which may be revised while it runs."""

import threading
from typing import NamedTuple

from deserver.client import RemoteSession
from deserver.client.session import spec_of
from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.cases import RunInputs
from deserver.problem.records import Candidate
from deserver.problem.spec import Spec
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.inputs.rounding import Rounding
from deserver.simulation.runner.sessions import as_in_file
from deserver.simulation.runner.version import SimulationRecord


class ServedProblem(NamedTuple):
    """One numbered problem of a session, and how this file's placeholders round its points."""

    spec: Spec
    rounding: Rounding

    def as_simulated(self, candidate: Candidate) -> tuple[Floats | None, RunInputs]:
        """The design as the simulator gets it, and all inputs by name.

        A run with scattered variables, or outside the search, is taken as it is.
        """
        space, case = self.spec.space, candidate.case or ""
        if candidate.purpose or (is_part(candidate) and self.spec.scatter.keys() & {*space.names}):
            labels = {
                n: own[int(candidate.x[space.names.index(n)])] for n, own in space.labels.items()
            }
            return None, RunInputs(candidate.params | labels, case)
        x = self.rounding.as_written(candidate.x)
        return x, RunInputs(candidate.params | space.params(x), case)


def is_part(candidate: Candidate) -> bool:
    """Whether a run has scattered inputs."""
    return "_scattered" in vars(candidate)


class Follower:
    """Takes up each revision that leaves this file's simulation as it is."""

    def __init__(self, session: RemoteSession, problem: ProblemFile) -> None:
        self._session, self._problem, self._joined = session, problem, spec_of(session)
        self._served: dict[int, ServedProblem] = {}
        self._lock = threading.Lock()

    def problem(self, number: int) -> ServedProblem:
        """Raises `InputError` for a problem whose runs this worker would get wrong."""
        with self._lock:
            if number not in self._served:
                spec, setup = spec_of(self._session, number), self._problem.required_setup()
                if cause := self._obstacle(spec):
                    raise InputError(
                        f"the session's problem was revised, and {cause}. Start this worker again "
                        f"with the revised {self._problem.path.name}."
                    )
                spec = as_in_file(spec, self._problem)
                rounding = Rounding(setup.scope, setup.inputs, spec.space)
                self._served[number] = ServedProblem(spec, rounding)
            return self._served[number]

    def _obstacle(self, spec: Spec) -> str | None:
        joined, files = self._joined, self._problem.required_setup().files
        ours, theirs = SimulationRecord.of(joined), SimulationRecord.of(spec)
        if _input_names(spec) != _input_names(joined) or ours.held != theirs.held:
            return "has other variables"
        if joined.recipe.simulation not in ("", spec.recipe.simulation):
            return "has a new simulation"
        if ours.fingerprint.reading not in ("", theirs.fingerprint.reading):
            return "reads other numbers"
        if len(files) > 1 and not spec.cases.keys() <= files.keys():
            return "has a new case, with files of its own"
        return None


def _input_names(spec: Spec) -> set[str]:
    return {*spec.space.names, *next(iter(spec.cases.values()), ())}
