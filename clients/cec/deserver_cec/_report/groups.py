"""Results sorted into groups that can be compared."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deserver_cec._entrants import Entrant, parse_options, with_options
from deserver_cec._results import SUBSTITUTE, Case, RunResult
from deserver_cec._suites import SUITES
from deserver_cec._suites.suite import Floats


class Setting(NamedTuple):
    """What the functions of one table share. `dimension` is 0 where each has its own."""

    suite: str
    instance: str
    dimension: int
    max_evaluations: int

    @classmethod
    def of(cls, case: Case) -> "Setting":
        dimension = case.dimension if SUITES[case.suite].dimensions else 0
        return cls(case.suite, case.instance, dimension, case.max_evaluations)

    @property
    def title(self) -> str:
        instance = " (substitute instance)" if self.instance == SUBSTITUTE else ""
        dimension = f" {self.dimension}D," if self.dimension else ""
        return f"{self.suite.upper()}{instance},{dimension} {self.max_evaluations:,} evaluations"

    @property
    def slug(self) -> str:
        instance = "-substitute" if self.instance == SUBSTITUTE else ""
        dimension = f"-{self.dimension}d" if self.dimension else ""
        return f"{self.suite}{instance}{dimension}-{self.max_evaluations}"

    @property
    def quantity(self) -> str:
        return "error" if self.dimension else "value"


@dataclass(frozen=True)
class EntrantColumn:
    """One algorithm's runs in a group. `label` is unique there."""

    label: str
    entrant: Entrant
    results: dict[Case, list[RunResult]]

    def errors(self, case: Case) -> Floats:
        return np.array([result.error for result in self.results[case]])

    @property
    def papers(self) -> set[str]:
        return {result.run.paper for runs in self.results.values() for result in runs} - {""}

    @property
    def runs(self) -> str:
        """How many runs each function has, as "5" or "3 to 5"."""
        counts = [len(runs) for runs in self.results.values()]
        return str(counts[0]) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


@dataclass(frozen=True)
class Group:
    setting: Setting
    columns: list[EntrantColumn]

    @property
    def cases(self) -> list[Case]:
        return sorted({case for column in self.columns for case in column.results})

    @property
    def shared_cases(self) -> list[Case]:
        """Those that every algorithm has."""
        return [case for case in self.cases if all(case in each.results for each in self.columns)]


def group_results(results: Iterable[RunResult]) -> list[Group]:
    """The groups in order, with their algorithms in the order of first appearance."""
    tree: dict[Setting, dict[Entrant, dict[Case, dict[int, RunResult]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(dict))
    )
    for result in results:
        run = result.run
        # By seed, since a run that was made for two papers is still one run.
        tree[Setting.of(run.case)][run.entrant][run.case][run.seed] = result
    return [Group(setting, _columns(tree[setting])) for setting in sorted(tree)]


def _columns(entrants: dict[Entrant, dict[Case, dict[int, RunResult]]]) -> list[EntrantColumn]:
    uses = Counter(entrant.label for entrant in entrants)
    return [
        EntrantColumn(
            entrant.label
            if uses[entrant.label] == 1
            else with_options(entrant.name, parse_options(entrant.options)),
            entrant,
            {case: [runs[seed] for seed in sorted(runs)] for case, runs in sorted(cases.items())},
        )
        for entrant, cases in entrants.items()
    ]
