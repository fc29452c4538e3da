"""The candidates that are not simply an algorithm's design, each as a record of its own.

They are the runs of cases, runs with a purpose, and those that outlived a revision or a rebuild.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.cases import PLAIN, RunLabel
from deserver.problem.revisions import Problems
from deserver.results.points import carried_case, carried_points
from deserver.search.queue import ADDED, OUT

DROPPED = 6  # a status: it was given back, and is no longer wanted, though it can be told


class Version(NamedTuple):
    """A run in the terms of one problem."""

    x: Floats
    label: RunLabel = PLAIN

    def key(self) -> tuple[object, ...]:
        """What is the same for equal runs."""
        return self.x.tobytes(), json.dumps(self.label.to_json(), sort_keys=True)


@dataclass
class OpenRun:
    """A candidate without a result.

    Attributes:
        versions: By the number of each problem that it fits.
        problem: The number of the one under which it last went out.
    """

    versions: dict[int, Version]
    problem: int
    status: int = ADDED
    asked_at: float = 0.0

    @property
    def latest(self) -> Version:
        """Its version under the latest problem that it fits."""
        return self.versions[max(self.versions)]

    @property
    def is_counted(self) -> bool:
        """Whether it takes a place in the budget once it is out."""
        return not self.latest.label.purpose

    def carry(self, problems: Problems) -> bool:
        """Gives it a version under the present problem. False if it does not fit that."""
        number = max(self.versions)
        if number != problems.present.number:
            x, label = self.versions[number]
            carried = carried_points(x[None], number, problems)
            case = carried_case(label.case, number, problems)
            is_alike = problems[number].spec.scatter == problems.present.spec.scatter
            if carried.excluded or case is None or not (is_alike or label.purpose):
                return False
            version = Version(carried.x[0], label._replace(case=case))
            self.versions[problems.present.number] = version
        return True


class OpenRuns(dict[int, OpenRun]):
    """Open runs by id."""

    def ready(self) -> list[int]:
        """The ids that wait to go out, in their order: first those with a purpose."""
        waiting = [id_ for id_, run in self.items() if run.status < OUT]
        return sorted(waiting, key=lambda id_: (self[id_].is_counted, self[id_].status))

    def unfinished(self) -> list[OpenRun]:
        """All that a result is expected of."""
        return [run for run in self.values() if run.status != DROPPED]

    def give_up_before(self, purpose: str, series: int) -> None:
        """Keeps the waiting runs of a purpose's earlier series from going out."""
        for id_, run in list(self.items()):
            label = run.latest.label
            if label.purpose == purpose and label.series < series:
                if run.status == ADDED:
                    del self[id_]
                elif run.status != OUT:
                    run.status = DROPPED

    def state(self) -> dict[str, Any]:
        """The stored form. The points of all versions lie end to end in one array."""
        records, points = [], [np.empty(0)]
        for id_, run in self.items():
            versions = [(n, len(v.x), v.label.to_json()) for n, v in run.versions.items()]
            records.append([id_, versions, run.problem, run.status, run.asked_at])
            points += [each.x for each in run.versions.values()]
        return {"records": records, "x": np.concatenate(points)} if records else {}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> "OpenRuns":
        """The inverse of `state`."""
        runs, end = cls(), 0
        for id_, stored, *rest in state.get("records", ()):
            versions = {}
            for number, size, label in stored:
                end += size
                versions[number] = Version(state["x"][end - size : end], RunLabel.from_json(label))
            runs[id_] = OpenRun(versions, *rest)
        return runs
