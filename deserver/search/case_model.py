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
_NEARLY_ACTIVE = 0.05  # of a limit's size
_FADING = 0.95  # of the count of decisions, at each new one


class CaseModel(Stateful):
    """The latest whole designs, and how often each case has ruled a design out."""

    def __init__(self, spec: Spec, layout: CaseLayout) -> None:
        self._space, self._goals, self._layout = spec.space, spec.goals, layout
        self._most = max(min(_MOST_DESIGNS, _MOST_CELLS // layout.wanted.size), 2)
        self.points = spec.space.encode(np.empty((0, len(spec.space))))
        self.tables = np.empty((0, *layout.wanted.shape))
        self.decisions = np.zeros(len(layout.wanted))

    def learn(self, whole: Sequence[Design]) -> None:
        """Takes designs that ran every case."""
        latest = whole[-self._most :]
        points = self._space.encode(np.array([each.x for each in latest]))
        self.points = np.concatenate([self.points, points])[-self._most :]
        self.tables = np.concatenate([self.tables, [each.table for each in latest]])[-self._most :]

    def count_decision(self, row: int) -> None:
        """Notes that this case showed a design to lose."""
        self.decisions *= _FADING
        self.decisions[row] += 1

    def order(self, design: Design) -> Ints:
        """The rows of its table in the order to run them: the likeliest to decide first."""
        near = self._nearest(design)
        if near is None:
            return np.argsort(-self.decisions, kind="stable")
        closeness = np.fmax.reduce(near[:, self._limits], axis=1, initial=-np.inf)
        return np.lexsort((-closeness, -self.decisions, ~self._deciding(near)))

    def knows_enough(self, design: Design) -> bool:
        """Whether an estimate of its other cases would not mislead the algorithm's models."""
        measured = ~np.isnan(design.table).all(axis=0)
        near = self._nearest(design)
        return near is not None and bool(measured.all() and design.done[self._deciding(near)].all())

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

    def _nearest(self, design: Design) -> Floats | None:
        if not len(self.points):
            return None
        gaps = self.points - self._space.encode(design.x[None])
        return np.asarray(self.tables[np.square(gaps).sum(axis=1).argmin()])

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
