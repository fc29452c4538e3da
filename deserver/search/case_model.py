"""How the cases of a design differ, learned from the nearest design that ran them all."""

from collections.abc import Sequence

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats, Ints
from deserver.problem.spec import Spec
from deserver.results.designs import CaseLayout, Design

_MOST_DESIGNS = 60
_MOST_CELLS = 200_000
_NEARLY_ACTIVE = 0.1  # of a limit's size
_FAR = 0.4  # the root mean square of the gaps in the unit cube
_NEIGHBOURS = 2
_FEW_CASES, _RUNS_PER_LOSS = 12, 4  # what a design that has lost may cost, for the model's sake
_FADING = 0.95  # of the count of decisions, at each new one


class CaseModel(Stateful):
    """The latest whole designs, and how often each case has ruled a design out."""

    def __init__(self, spec: Spec, layout: CaseLayout) -> None:
        self._space, self._goals, self._layout = spec.space, spec.goals, layout
        self._most = max(min(_MOST_DESIGNS, _MOST_CELLS // layout.wanted.size), 2)
        self.points = spec.space.encode(np.empty((0, len(spec.space))))
        self.tables = np.empty((0, *layout.wanted.shape))
        self.decisions = np.zeros(len(layout.wanted))
        self.since_whole = 0

    def learn(self, whole: Sequence[Design]) -> None:
        """Takes designs that ran every case."""
        self.since_whole = 0
        latest = whole[-self._most :]
        points = self._space.encode(np.array([each.x for each in latest]))
        self.points = np.concatenate([self.points, points])[-self._most :]
        self.tables = np.concatenate([self.tables, [each.table for each in latest]])[-self._most :]

    def count_decision(self, row: int) -> None:
        """Notes that this case showed a design to lose."""
        self.since_whole += 1
        self.decisions *= _FADING
        self.decisions[row] += 1

    def order(self, design: Design) -> Ints:
        """The rows of its table in the order to run them: the likeliest to decide first."""
        near = self._nearest(design)
        if near is None:
            return np.argsort(-self.decisions, kind="stable")
        closeness = np.fmax.reduce(near[:, self._limits], axis=1, initial=-np.inf)
        others = np.any([self._deciding(each) for each in self._neighbours(design)], axis=0)
        return np.lexsort((-closeness, -self.decisions, ~others, ~self._deciding(near)))

    def knows_enough(self, design: Design, *, is_tempting: bool) -> bool:
        """Whether an estimate of its other cases would not mislead the algorithm's models.

        A design that only its limits rule out tempts the search to go there. Far from every whole
        design, other cases may decide, so it has to show them all, as often as that is affordable.
        """
        if not len(self.points) or np.isnan(design.table).all(axis=0).any():
            return False
        is_due = self.since_whole * _RUNS_PER_LOSS + _FEW_CASES >= len(design.table)
        if is_tempting and is_due and self._gaps(design).min() > _FAR:
            return False
        nearest = self._neighbours(design)[: None if is_tempting else 1]
        return all(design.done[self._deciding(each)].all() for each in nearest)

    def estimate(self, design: Design) -> Floats:
        """Its score, if each missing case differs from a run one as in the nearest design."""
        near, table = self._nearest(design), design.table
        if near is None or design.done.all() or design.has_failed:
            return self._layout.over_cases(design)
        columns = np.arange(table.shape[1])
        worst_run = np.where(np.isnan(table), -np.inf, near).argmax(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            guess = near + (table - near)[worst_run, columns]
        guess = np.where(np.isfinite(guess), guess, np.nan)
        guess[:, VIOLATION] = 0.0
        score = self._goals.combined(np.where(design.done[:, None], table, guess))
        if score[VIOLATION] == 0:  # only an infeasible score may have gaps
            score = np.where(np.isnan(score), self._goals.combined(near), score)
            score = self._goals.combined(score[None])
        return score

    @property
    def _limits(self) -> slice:
        return slice(VALUE + 1, VALUE + 1 + len(self._goals.bounds))

    def _gaps(self, design: Design) -> Floats:
        squares = np.square(self.points - self._space.encode(design.x[None]))
        return np.asarray(np.sqrt(squares.mean(axis=1)))

    def _neighbours(self, design: Design) -> Floats:
        """The tables of the nearest whole designs, the nearest first."""
        return np.asarray(self.tables[self._gaps(design).argsort(kind="stable")[:_NEIGHBOURS]])

    def _nearest(self, design: Design) -> Floats | None:
        return self._neighbours(design)[0] if len(self.points) else None

    def _deciding(self, table: Floats) -> Bools:
        """The cases that hold an objective, or a limit that is nearly active, in a whole design."""
        known = np.where(np.isnan(table), -np.inf, table)
        worst = known.max(axis=0)
        matters = np.ones(len(worst), dtype=np.bool_)
        matters[VIOLATION], matters[self._limits] = False, worst[self._limits] > -_NEARLY_ACTIVE
        holds = (known == worst)[:, matters]
        deciding = np.zeros(len(table), dtype=np.bool_)
        for column in holds.T[np.argsort(holds.sum(axis=0))]:  # an output may be alike in all
            if not (deciding & column).any():
                deciding[np.where(column, self.decisions, -1).argmax()] = True
        return deciding
