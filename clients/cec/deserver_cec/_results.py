"""Runs and their results: what `run` makes and `report` reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from deserver_cec._entrants import Entrant
from deserver_cec._suites import SUITES

SOLVED = 1e-8
"""A run stops at this error, which the competitions count as 0."""

CHECKPOINTS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
"""The shares of the budget at which the competitions record the error."""

OFFICIAL, SUBSTITUTE = "official", "substitute"
SUBSTITUTE_NOTE = (
    "CEC2015 here is a substitute instance, without the organisers' data: "
    "its results cannot be compared with published ones."
)


@dataclass(frozen=True, order=True)
class Case:
    """One function with a budget."""

    suite: str
    instance: str
    function: int
    dimension: int
    max_evaluations: int

    @property
    def label(self) -> str:
        return SUITES[self.suite].label(self.function)


@dataclass(frozen=True)
class Run:
    """All that decides a result. `paper` names the protocol that it follows, or is empty."""

    case: Case
    entrant: Entrant
    seed: int
    paper: str = ""

    def __str__(self) -> str:
        case = self.case
        note = " (substitute instance)" if case.instance == SUBSTITUTE else ""
        return (
            f"{case.suite}{note} {case.label} {case.dimension}D "
            f"{self.entrant.label} seed {self.seed}"
        )


@dataclass(frozen=True)
class RunResult:
    """A finished run.

    Attributes:
        errors: The least error by each checkpoint, a share of the budget; 1.0 is among them.
            In CEC2011 these are plain values. Infinite until an evaluation succeeds.
        evaluations: How many were spent: the budget, unless the function was solved.
        readings: If they were recorded, the algorithm's readings at each checkpoint that the run
            reached: their means over the generations since the checkpoint before, and the number
            of those "generations".
    """

    run: Run
    errors: Mapping[float, float]
    evaluations: int
    readings: Mapping[float, Mapping[str, float]] = field(default_factory=dict)

    @property
    def error(self) -> float:
        return self.errors[1.0]


def evaluations_at(checkpoint: float, budget: int) -> int:
    return max(1, round(checkpoint * budget))
