"""Reading kept folders again, after a problem file changed where its numbers are."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from deserver.client import RemoteSession
from deserver.client.session import spec_of
from deserver.problem.cases import RunInputs
from deserver.problem.measurements import ToldResult
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.keys import FINGERPRINT, FOLDER, STEPS_RUN
from deserver.results.restating import EARLIER_SIMULATION, LACKS
from deserver.simulation.execution.folders import find_folder, id_in, root_of, sole_use
from deserver.simulation.file.fingerprint import FAILURE_PATTERN, Fingerprint, Fingerprinter
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.outputs.read_run import read_run
from deserver.simulation.runner.results import FinishedRun
from deserver.simulation.runner.sessions import as_in_file
from deserver.simulation.runner.version import SimulationRecord

# How a failure's text starts if its run left nothing to read.
_UNFINISHED = ("the simulator ended with", "the simulator was ", "timeout: ")


class Rereader:
    """Brings a session's results into line with how its problem file now reads them.

    Each result is replaced in one call, and names the reading that it came from. So the work can
    be stopped at any time, and the next start does the rest.
    """

    def __init__(
        self,
        session: RemoteSession,
        problem: ProblemFile,
        now: Fingerprinter,
        record: SimulationRecord,
        runs: Path,
    ) -> None:
        self._session, self._problem, self._now, self._record = session, problem, now, record
        self._setup, self._root = problem.required_setup(), root_of(runs, session.uid)
        self._readings = record.readings | {now.fingerprint.readings: now.readings}

    def obstacle(self) -> str | None:
        """Why the change would leave numbers in the history that mean something else."""
        last, now = self._readings.get(self._record.fingerprint.reading, {}), self._now.readings
        changed = [name for name in now if last.get(name) != now[name]]
        if not changed or not self._record.versions:
            return None
        spec = spec_of(self._session)
        counted = (
            each
            for each in self._session.iter_history()
            if not (each.failure or each.retracted or _is_excluded_as(each, EARLIER_SIMULATION))
        )
        causes = list(filter(None, (self._cause(it, spec, changed, last) for it in counted)))
        if not causes:
            return None
        return (
            f"the file or pattern of a result changed, and {len(causes)} of its results cannot be "
            f"read again: {causes[0]}"
        )

    def run(self) -> int:
        """Replaces the results that now read otherwise, and counts them."""
        status, count = self._session.status(), 0
        is_revised = len(self._readings) > 1 or status.revisions or not self._record.readings
        if not (status.failures or is_revised):
            return 0
        with sole_use(self._root / "reading") as is_free:
            spec = as_in_file(spec_of(self._session), self._problem)
            for result in list(self._due(spec)) if is_free else ():
                if (told := self._read_again(result, spec)) is not None:
                    notes = result.metadata | {FINGERPRINT: str(self._now.fingerprint)}
                    self._session.add([result.x], [told], metadata=notes, replaces=[result.id])
                    count += 1
        return count

    def _cause(
        self, result: Evaluation, spec: Spec, changed: list[str], last: Mapping[str, str]
    ) -> str | None:
        own, numbers, now = self._own(result), _numbers(result, spec), self._now.readings
        if FINGERPRINT not in result.metadata:  # it came by hand, and has only the names in common
            own = now | {name: it for name, it in last.items() if name != FAILURE_PATTERN}
        unseen = {FAILURE_PATTERN, *self._problem.spec.recipe.series_names} & (own or now).keys()
        stale = [n for n in changed if (n in numbers or n in unseen) and own.get(n) != now[n]]
        if not stale:
            return None
        if result.scattered:
            return f"candidate {result.id} is a scattered part, whose result cannot be replaced"
        if (folder := self._folder(result)) is None:
            is_carried = self._carried(result, spec).keys() >= set(stale)
            return None if is_carried else f"the folder of candidate {result.id} was not kept"
        inputs = RunInputs(self._problem.was | result.params, result.case or "")
        sources = {n: it for n, it in self._setup.quantities.sources.items() if n in stale}
        try:
            faults = read_run(
                sources, folder, self._setup.scope.values(id_in(folder), inputs)
            ).faults
        except KeyError:  # a file's name holds a value that this run did not have
            return f"the files of candidate {result.id} have other names"
        return next((f"in {folder}, {each.splitlines()[0]}" for each in faults.values()), None)

    def _due(self, spec: Spec) -> Iterator[Evaluation]:
        inputs = {*spec.space.names, *next(iter(spec.cases.values()), ())}
        for each in self._session.iter_history(predictions=True):
            lacks = _is_excluded_as(each, LACKS)
            is_inside = ((spec.space.low <= each.x) & (each.x <= spec.space.high)).all()
            if (
                each.retracted
                or each.purpose
                or each.scattered
                or (each.excluded and not (lacks and is_inside))
            ):
                continue
            if not each.params.keys() <= inputs:  # it had another value than one that is now held
                continue
            if FINGERPRINT not in each.metadata or (each.failure or "").startswith(_UNFINISHED):
                continue
            if each.failure or lacks or self._own(each) != self._now.readings:
                yield each

    def _read_again(self, result: Evaluation, spec: Spec) -> ToldResult | None:
        """What to tell in the result's place, unless it stands."""
        before = _numbers(result, spec)
        if (folder := self._folder(result)) is None:
            carried = self._carried(result, spec)
            gains = any(before.get(name) != number for name, number in carried.items())
            return (
                ToldResult(outputs=carried) if gains and self._is_whole(result, carried) else None
            )
        inputs = RunInputs(spec.space.params(result.x), result.case or "")
        inputs = inputs._replace(params=result.params | dict(inputs.params))
        steps = int(result.metadata.get(STEPS_RUN, len(self._setup.steps)))
        again = FinishedRun(spec, self._setup, id_in(folder), inputs, folder).read(steps)
        if again.failure:
            return None if result.failure or again.unreadable else again.told
        is_same = all(before.get(n) == it for n, it in again.told.outputs.items() if it == it)
        if again.told.predictions is not None and result.predictions is not None:
            is_same &= np.array_equal(again.told.predictions, result.predictions, equal_nan=True)
        return None if is_same and not (result.failure or result.excluded) else again.told

    def _carried(self, result: Evaluation, spec: Spec) -> dict[str, float]:
        """A result's raw numbers under the names that their sources have now."""
        own, numbers, now = self._own(result), _numbers(result, spec), self._now.readings
        if result.failure or self._problem.spec.recipe.series_names:
            return {}
        by_source = {digest: numbers[name] for name, digest in own.items() if name in numbers}
        return {name: by_source[digest] for name, digest in now.items() if digest in by_source}

    def _is_whole(self, result: Evaluation, outputs: dict[str, float]) -> bool:
        inputs, lacking = RunInputs(result.params, result.case or ""), dict[int, str]()
        told = ToldResult(outputs=outputs)
        measured = self._problem.spec.goals.measure([told], inputs=[inputs], lacking=lacking)
        return not (lacking or measured.failures)

    def _own(self, result: Evaluation) -> dict[str, str]:
        """How a result's numbers were read, as far as that is known."""
        return self._readings.get(
            Fingerprint.parse(result.metadata.get(FINGERPRINT, "")).reading, {}
        )

    def _folder(self, result: Evaluation) -> Path | None:
        return find_folder(self._root, result.metadata.get(FOLDER, ""))


def _is_excluded_as(result: Evaluation, reason: str) -> bool:
    return (result.excluded or "").startswith(reason)


def _numbers(result: Evaluation, spec: Spec) -> dict[str, float]:
    """A result's outputs, with an unnamed objective among them."""
    is_unnamed = not (spec.objectives or spec.observations or result.value is None)
    return ({UNNAMED_OBJECTIVE: result.value or 0.0} if is_unnamed else {}) | result.outputs
