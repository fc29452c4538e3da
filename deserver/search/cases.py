"""Which case of which design is run next, and when a design needs no more of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from deserver.algorithms.dominance import covered, nondominated
from deserver.algorithms.scores import VIOLATION, best_first
from deserver.common.arrays import Bools, Floats
from deserver.common.container import nested, part
from deserver.problem.cases import RunLabel
from deserver.problem.keywords import GENERATIONAL
from deserver.problem.objectives import WORST
from deserver.problem.spec import Spec
from deserver.results.designs import CaseLayout, Design
from deserver.search.case_model import CaseModel

_LEADERS = 3  # unfinished designs that are taken up again at once
_MOST_UNFINISHED = 1000
_COUNTS = ("closed", "runs", "least_violation", "front", "unfinished", "unfinished_x")


@dataclass
class OpenDesign:
    """A design that is being run.

    Attributes:
        begun: The rows of its table that have had a candidate.
        is_wanted_whole: Whether a user asked for it, and so is to see every case.
        is_leader: Whether it was taken up again, after the algorithm had an estimate of it.
    """

    design: Design
    begun: Bools
    is_wanted_whole: bool = False
    is_leader: bool = False


class CaseScheduler:
    """The open designs of a problem with cases.

    Attributes:
        closed, runs: How many designs need no more runs, and how many those took.
        least_violation, front: Of the whole designs: what a new one has to beat.
        unfinished, unfinished_x: The latest designs with cases left out, which `add` can join.
    """

    def __init__(self, spec: Spec) -> None:
        self.layout, self._goals = CaseLayout(spec.goals), spec.goals
        self.size = len(self.layout.wanted)
        self.model = CaseModel(spec, self.layout)
        is_bounded = set(spec.goals.over) == {WORST} and spec.has_goal and not spec.noisy
        self._skips = spec.skip_cases and is_bounded and spec.schedule != GENERATIONAL
        self.open: dict[int, OpenDesign] = {}
        self.closed = self.runs = 0
        self.least_violation = np.inf
        self.front = np.empty((0, len(spec.goals.signs)))
        self.unfinished = np.empty(0, dtype=np.int64)
        self.unfinished_x = np.empty((0, len(spec.space)))

    def begin(self, design: Design, *, whole: bool = False, leader: bool = False) -> None:
        """Opens a design. Its cases without a result are then wanted."""
        self.open[design.number] = OpenDesign(design, design.done, whole, leader)

    def wanted(self) -> int:
        """How many runs the open designs may still need."""
        return sum(int((~each.begun).sum()) for each in self.open.values() if self._goes_on(each))

    def next_runs(self, most: int) -> list[tuple[Design, RunLabel]]:
        """Up to `most` runs of the open designs, the earliest design first."""
        runs: list[tuple[Design, RunLabel]] = []
        for each in self.open.values():
            if len(runs) < most and not each.begun.all() and self._goes_on(each):
                order = self.model.order(each.design)
                rows = order[~each.begun[order]][: most - len(runs)]
                each.begun[rows] = True
                runs += [(each.design, self.layout.label_of(each.design, r)) for r in rows.tolist()]
        return runs

    def take(self, label: RunLabel, score: Floats, predictions: Floats | None) -> Floats | None:
        """Enters a run of an open design. Returns the design's score if that made it whole."""
        each, row = self.open[label.design], self.layout.row_of(label)
        design = each.design
        if design.done[row]:
            return None
        had_lost = self._loses(self.layout.score(design))
        design.take(row, score, predictions)
        each.begun[row] = True
        if not had_lost and self._loses(self.layout.score(design)):
            self.model.count_decision(row)
        if not self.layout.is_whole(design):
            return None
        self._learn([design])
        return self.layout.score(design)

    def close(self) -> list[OpenDesign]:
        """Takes out the designs that need no more runs, and have none under way."""
        over = [
            each
            for each in self.open.values()
            if (each.begun == each.design.done).all()
            if each.begun.all() or not self._goes_on(each)
        ]
        for each in over:
            del self.open[each.design.number]
            self.closed += not each.is_leader
            self.runs += int(each.begun.sum()) * (not each.is_leader)
        return over

    def designs_within(self, runs: int) -> int:
        """About how many more designs this many runs will pay for."""
        expected = (self.size + 2) / 3 if self._skips else self.size
        prior = 5  # designs' worth of belief in that guess
        return int(runs * (self.closed + prior) / (self.runs + prior * expected))

    def number_at(self, x: Floats) -> int:
        """The number of an unfinished design at this point, or 0."""
        for each in self.open.values():
            if (each.design.x == x).all():
                return each.design.number
        found = self.unfinished[(self.unfinished_x == x).all(axis=1)]
        return int(found[-1]) if len(found) else 0

    def load(self, designs: Iterable[Design], room: int) -> None:
        """Takes the designs that count in a history, and opens the most promising unfinished."""
        rest = [each for each in designs if each.number not in self.open]
        self.closed, self.runs = len(rest), sum(int(each.done.sum()) for each in rest)
        self._learn([each for each in rest if self.layout.is_whole(each)])
        unfinished = [each for each in rest if not (each.done.all() or each.has_failed)]
        if not unfinished:
            return
        latest = unfinished[-_MOST_UNFINISHED:]
        self.unfinished = np.array([each.number for each in latest])
        self.unfinished_x = np.array([each.x for each in latest])
        scores = np.array([self.model.estimate(each) for each in unfinished])
        ranked = best_first(np.nan_to_num(scores[:, :2], nan=-np.inf, posinf=np.inf)).tolist()
        promising = (unfinished[at] for at in ranked if not self._loses(scores[at]))
        room, leaders = room - self.wanted(), 0
        for design in promising if self._goals.has_goal else unfinished:
            if (missing := int((~design.done).sum())) <= room and not self._is_cut_short(design):
                self.begin(design, leader=self._goals.has_goal)
                room, leaders = room - missing, leaders + self._goals.has_goal
            if leaders == _LEADERS * len(self._goals.signs):
                break

    def state(self) -> dict[str, Any]:
        """The stored form."""
        state = {name: getattr(self, name) for name in _COUNTS} | self.model.state()
        state["open"] = [[n, e.is_wanted_whole, e.is_leader] for n, e in self.open.items()]
        for number, each in self.open.items():
            state |= nested(f"open.{number}", {"begun": each.begun, **each.design.state()})
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes over what `state` returned."""
        for name in _COUNTS:
            setattr(self, name, state[name])
        self.model.restore(state)
        for number, *flags in state["open"]:
            own = part(f"open.{number}", state)
            self.open[number] = OpenDesign(Design.restore(own), own["begun"], *flags)

    def _goes_on(self, each: OpenDesign) -> bool:
        design = each.design
        if each.is_wanted_whole:
            return True
        if design.has_failed:
            return False
        if not self._skips or not design.done.any():
            return True
        if self._is_cut_short(design):
            return False
        return not (self._loses(self.layout.score(design)) and self.model.knows_enough(design))

    def _is_cut_short(self, design: Design) -> bool:
        """Whether a run ended at a broken limit, so that the design can never be whole."""
        return bool((np.isnan(design.table) & self.layout.wanted)[design.done].any())

    def _loses(self, score: Floats) -> bool:
        """Whether a score, which further cases can only worsen, is already no better than any."""
        if np.isnan(score[VIOLATION]):
            return False
        if self.least_violation > 0 or score[VIOLATION] > 0:
            return bool(score[VIOLATION] > self.least_violation)
        costs = np.nan_to_num(self._goals.costs(score), nan=-np.inf, posinf=np.inf)
        return bool(covered(costs[None], self.front)[0])

    def _learn(self, whole: list[Design]) -> None:
        if not whole or not self._goals.has_goal:
            return
        scores = np.array([self.layout.score(each) for each in whole])
        self.model.learn(whole)
        self.least_violation = min(self.least_violation, float(scores[:, VIOLATION].min()))
        costs = np.concatenate([self.front, self._goals.costs(scores[scores[:, VIOLATION] == 0])])
        self.front = costs[nondominated(costs)] if len(costs) else costs
