"""What an algorithm is: it breeds trials and absorbs their scores, and does nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from deserver.algorithms.dominance import nondominated
from deserver.algorithms.options import Options
from deserver.algorithms.scores import VIOLATION, best_first, failed
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Array, Bools, Floats, Ints

JOIN = -1
"""The target of a trial that competes with no particular member."""

_REPEATS = 20  # of one point, under noise, that still leave a full population of distinct ones


class Region(Protocol):
    """The part of the unit cube that the problem's rules allow. It costs no evaluation to ask."""

    def excess(self, points: Floats) -> Floats:
        """For n points, a column for each inequality: at or below 0 where it is met."""

    def gap(self, points: Floats) -> Floats:
        """For n points, a column for each equality: 0 where it is met."""

    def repair(self, points: Floats) -> Floats:
        """For each of n points a near one that meets the rules, as far as one is found."""


@dataclass(frozen=True, eq=False)
class Task:
    """What an algorithm knows of the problem. It searches the unit cube of the free variables.

    Attributes:
        dimension: The number of free variables, at least 1.
        levels: How many values each variable has; 0 for a real one.
        unordered: Which variables are choices, whose order means nothing.
        start_low, start_high: The box for the first population.
        constraints: The number of constraints.
        noisy: Whether one point can give different values.
        objectives: How many values there are to minimize.
        residuals: How many weighted residuals come with a score, whose value is their sum of
            squares. 0 unless the algorithm `takes_residuals`.
        region: Where the rules allow points, if there are rules. An algorithm may ignore it:
            trials are repaired before they go out.
    """

    dimension: int
    levels: Ints
    unordered: Bools
    start_low: Floats
    start_high: Floats
    constraints: int = 0
    noisy: bool = False
    objectives: int = 1
    residuals: int = 0
    region: Region | None = None

    @property
    def score_width(self) -> int:
        """The columns of a score: see `deserver.algorithms.scores`."""
        return 1 + self.objectives + self.constraints + self.residuals

    def constraints_of(self, scores: Floats) -> Floats:
        """The constraints of n scores, met at or below 0."""
        return scores[..., 2 : 2 + self.constraints]

    def objectives_of(self, scores: Floats) -> Floats:
        """The values to minimize of n scores, a column each."""
        further = 2 + self.constraints
        return scores[..., [1, *range(further, further + self.objectives - 1)]]

    def residuals_of(self, scores: Floats) -> Floats:
        """The weighted residuals of n scores."""
        return scores[..., self.score_width - self.residuals :]

    @classmethod
    def real(cls, dimension: int, constraints: int = 0, noisy: bool = False) -> "Task":
        """A task of real variables that start anywhere."""
        zeros = np.zeros(dimension)
        levels, unordered = zeros.astype(np.int64), zeros.astype(np.bool_)
        return cls(dimension, levels, unordered, zeros, zeros + 1, constraints, noisy)


class Progress(NamedTuple):
    """How far the search is.

    Attributes:
        evaluations: Results counted against the budget, those being absorbed included.
        budget: It can be raised or lowered between any two calls.
        pending: Trials bred and not yet absorbed; always 0 under the generational schedule.
    """

    evaluations: int
    budget: int
    pending: int = 0

    @property
    def fraction(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        return self.evaluations / self.budget


class Trials:
    """Points to evaluate, each with what made it.

    Attributes:
        points: n by D, inside the unit cube.
        target: Whom each trial competes with, in the algorithm's own terms, or `JOIN`.
        traits: Further arrays of n rows, such as F and CR; also read as `trials["f"]`. Where
            trials of different kinds are absorbed together, those that lack a trait have NaN
            (floats), -1 (integers) or False there. If none has it, it is absent.
    """

    __slots__ = ("points", "target", "traits")

    def __init__(self, points: Floats, target: Ints | None = None, **traits: Array) -> None:
        self.points = points
        self.target = np.full(len(points), JOIN, dtype=np.int64) if target is None else target
        self.traits = traits

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, trait: str) -> Array:
        return self.traits[trait]

    def take(self, rows: Ints | Bools | slice) -> "Trials":
        """Some of the trials."""
        traits = {name: trait[rows] for name, trait in self.traits.items()}
        return Trials(self.points[rows], self.target[rows], **traits)

    @staticmethod
    def concatenate(parts: Sequence["Trials"]) -> "Trials":
        """One or more sets of trials as one, in order."""
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        examples = {name: trait for part in parts for name, trait in part.traits.items()}
        traits = {
            name: np.concatenate([part._trait_like(name, example) for part in parts])
            for name, example in examples.items()
        }
        points = np.concatenate([part.points for part in parts])
        return Trials(points, np.concatenate([part.target for part in parts]), **traits)

    def _trait_like(self, name: str, example: Array) -> Array:
        if name in self.traits:
            return self.traits[name]
        missing = {"f": np.nan, "b": False}.get(example.dtype.kind, -1)
        return np.full((len(self), *example.shape[1:]), missing, dtype=example.dtype)


class Algorithm(Stateful, ABC):
    """A search method. It never calls the objective, never waits, and knows no ids.

    A subclass names itself, and narrows `options` with an annotation, from which the registry
    learns its `Options` class. Its constructor must be cheap, and raises `InputError` for
    options that cannot work on this task. All chance comes from `rng`.

    Attributes:
        takes_partial_scores: Whether the score of an infeasible point may have NaN for a value or
            a constraint that was not measured. Its violation is then the sum of what is known.
        state_version: A stored state of another version is dropped, and a new instance gets
            `start_from`.
        rebuilds_to_forget: Whether a retraction does the same, in place of calling `forget`.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    citation: ClassVar[str] = ""
    takes_several_objectives: ClassVar[bool] = False
    takes_residuals: ClassVar[bool] = False
    takes_partial_scores: ClassVar[bool] = False
    state_version: ClassVar[int] = 0
    rebuilds_to_forget: ClassVar[bool] = False
    options: Options

    def __init__(self, options: Options, task: Task, rng: np.random.Generator) -> None:
        self.options = options
        self.task = task
        self.rng = rng

    def _note_pending(self, points: Floats) -> None:
        """Learns of points whose results are still to come, which another instance bred."""

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """Takes all results so far, in the order told. It is called once, on a new instance.

        Points may lie outside the unit cube, if the bounds have changed. Those can teach a model,
        and must never become members. By default the best points inside join, as added ones do.
        """
        rows = (in_cube(points) & ~failed(scores)).nonzero()[0]
        size = self.starting_size(progress.budget)
        rows = rows[best_first(scores[rows])]
        if self.task.objectives > 1:
            rows = _front_first(self.task, scores, rows, size)
        rows = rows[: _REPEATS * size]
        distinct = np.sort(np.unique(points[rows], axis=0, return_index=True)[1])
        if len(rows := rows[distinct[:size]]):
            self.absorb(Trials(points[rows]), scores[rows], progress)

    def readings(self) -> dict[str, float]:
        """What the algorithm has adapted so far, by name, such as "population", "f" and "cr"."""
        return {}

    @abstractmethod
    def starting_size(self, budget: int) -> int:
        """How many points are evaluated before any search can happen."""

    @abstractmethod
    def breed(self, progress: Progress) -> Trials:
        """Makes one generation: at least one trial, in arrays that the algorithm does not keep.

        It may be called any number of times between two calls of `absorb`, also before the
        first. Counters and schedules must not advance here.
        """

    @abstractmethod
    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        """Takes one or more finished trials, in id order, and may keep the arrays.

        They can be part of a generation or come from several, and some never come. Points that
        the user added have the target `JOIN` and no traits. A trial that would have repeated a
        discrete point comes back moved.
        """


def in_cube(points: Floats) -> Bools:
    """Which of n points lie within the bounds."""
    return np.asarray(((points >= 0) & (points <= 1)).all(axis=1))


def _front_first(task: Task, scores: Floats, rows: Ints, size: int) -> Ints:
    """The rows, led by up to `size` from evenly along the front, and from the layers behind it."""
    rest, leaders = rows[scores[rows, VIOLATION] == 0], rows[:0]
    while len(rest) and (room := size - len(leaders)):
        is_front = nondominated(task.objectives_of(scores[rest]))
        layer, rest = rest[is_front], rest[~is_front]
        evenly = np.linspace(0, len(layer) - 1, min(len(layer), room)).astype(np.int64)
        leaders = np.concatenate([leaders, layer[evenly]])
    return np.concatenate([leaders, rows[~np.isin(rows, leaders)]])
