"""Which case of which design is run next, and when a design needs no more of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from deserver.algorithms.dominance import covered, nondominated
from deserver.algorithms.scores import VIOLATION, best_first
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats
from deserver.common.container import nested, part
from deserver.problem.cases import RunLabel
from deserver.problem.goals import Goals
from deserver.problem.keywords import GENERATIONAL
from deserver.problem.objectives import WORST
from deserver.problem.spec import Spec
from deserver.results.designs import Design
from deserver.results.parts import layout_of
from deserver.search.case_model import CaseModel

_LEADERS = 3  # unfinished designs that are taken up again at once
_MOST_UNFINISHED = 1000


@dataclass
class OpenDesign:
    """A design that is being run.

    Attributes:
        begun: The rows of its table that have had a candidate.
        is_wanted_whole: Whether a user asked for it, and so is to see every case.
        is_leader: Whether it was taken up again, after the algorithm had an estimate of it.
        parts_out, parts_next: With scatter: how many of its parts' runs are under way, and the
            rest of their round.
    """

    design: Design
    begun: Bools
    is_wanted_whole: bool = False
    is_leader: bool = False
    parts_out: int = 0
    parts_next: list[RunLabel] = field(default_factory=list)


class Record(Stateful):
    """What a new design has to beat: the least violation so far, and the feasible front."""

    def __init__(self, goals: Goals) -> None:
        self._goals = goals
        self.violation = np.inf
        self.front = np.empty((0, len(goals.signs)))

    def add(self, scores: Floats) -> None:
        """Takes the scores of some designs."""
        if len(scores) and self._goals.has_goal:
            self.violation = min(self.violation, float(scores[:, VIOLATION].min()))
            costs = np.vstack([self.front, self._goals.costs(scores[scores[:, VIOLATION] == 0])])
            self.front = costs[nondominated(costs)] if len(costs) else costs

    def beats(self, score: Floats) -> bool:
        """Whether a score, which further runs can only worsen, is already no better than it."""
        if np.isnan(score[VIOLATION]):
            return False
        if self.violation > 0 or score[VIOLATION] > 0:
            return bool(score[VIOLATION] > self.violation)
        costs = np.nan_to_num(self._goals.costs(score), nan=-np.inf, posinf=np.inf)
        return bool(covered(costs[None], self.front)[0])


class CaseScheduler(Stateful):
    """The open designs of a problem with cases.

    Attributes:
        size: The runs that one design may take.
        closed, runs: How many designs need no more runs, and how many those took.
        unfinished, unfinished_x: The latest designs with cases left out, which `add` can join.
        is_exhausted: Whether the search has no new design left to offer.
    """

    def __init__(self, spec: Spec) -> None:
        self.layout, self._goals = layout_of(spec), spec.goals
        self.size = len(self.layout.wanted)
        self.model = CaseModel(spec, self.layout)
        self.record = Record(spec.goals)
        is_bounded = set(spec.goals.over) == {WORST} and spec.has_goal and not spec.noisy
        self._skips = spec.skip_cases and is_bounded and spec.schedule != GENERATIONAL
        self.open: dict[int, OpenDesign] = {}
        self.closed = self.runs = 0
        self.is_exhausted = False
        self.unfinished = np.empty(0, dtype=np.int64)
        self.unfinished_x = np.empty((0, len(spec.space)))

    def can_begin(self, room: int) -> bool:
        """Whether so many runs are enough for another design."""
        return room >= self.size

    def begin(self, design: Design, *, whole: bool = False, leader: bool = False) -> None:
        """Opens a design. Its cases without a result are then wanted."""
        self.open[design.number] = OpenDesign(design, design.done, whole, leader)

    def mark_under_way(self, number: int, label: RunLabel) -> None:
        """Notes that a run of an open design has a candidate already."""
        self.open[number].begun[self.layout.row_of(label)] = True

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
        design, is_new = each.design, not each.design.done[row]
        had_lost = self._loses(design)
        is_whole = self.layout.enter(design, label, score, predictions)
        each.begun[row] = True
        if not had_lost and self._loses(design):
            self.model.count_decision(row)
        if is_new and self.layout.has_all_cases(design):
            self._learn([design])
        return self.layout.score(design) if is_whole else None

    def close(self, room: int) -> tuple[list[Design], bool]:
        """Takes out the designs that need no more runs, and have none under way.

        Returns those that the algorithm has yet to get, and whether to rebuild the search.
        """
        over = [each for each in self.open.values() if self._is_over(each)]
        for each in over:
            del self.open[each.design.number]
        new = [each.design for each in over if not each.is_leader]
        self.closed += len(new)
        self.runs += sum(int(each.done.sum()) for each in new)
        return new, len(new) < len(over) and not self._has_leaders()

    def estimate(self, design: Design) -> Floats:
        """A design's score for the algorithm, with a guess for what was not run."""
        return self.model.estimate(design)

    def designs_within(self, runs: int) -> int:
        """How many more designs this many runs are sure to pay for.

        What skipping saves is not counted on, so that the algorithm closes in early.
        """
        return runs // self.size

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
        self._learn([each for each in rest if self.layout.has_all_cases(each)])
        if latest := [each for each in rest if not each.done.all()][-_MOST_UNFINISHED:]:
            self.unfinished = np.array([each.number for each in latest])
            self.unfinished_x = np.array([each.x for each in latest])
        layout = self.layout
        hopeful = [each for each in rest if not (each.has_failed or layout.is_cut_short(each))]
        self._take_up([each for each in hopeful if not layout.is_whole(each)], room - self.wanted())

    def state(self) -> dict[str, Any]:
        """The stored form."""
        state: dict[str, Any] = super().state() | {"open": []}
        for number, each in self.open.items():
            labels = [label.to_json() for label in each.parts_next]
            state["open"].append(
                [number, each.is_wanted_whole, each.is_leader, each.parts_out, labels]
            )
            state |= nested(f"open.{number}", {"begun": each.begun, **each.design.state()})
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes over what `state` returned."""
        super().restore(state)
        for number, whole, leader, out, labels in state["open"]:
            own, waiting = part(f"open.{number}", state), list(map(RunLabel.from_json, labels))
            design = Design.restore(own)
            self.open[number] = OpenDesign(design, own["begun"], whole, leader, out, waiting)

    def _take_up(self, unfinished: Sequence[Design], room: int) -> None:
        """Opens those that may yet be best. With no goal, that is all of them."""
        has_goal = self._goals.has_goal
        most = _LEADERS * len(self._goals.signs) if has_goal else len(unfinished)
        for design in self._promising(unfinished, self.record) if has_goal else unfinished:
            if most and (missing := int((~design.done).sum())) <= room:
                self.begin(design, leader=has_goal)
                room, most = room - missing, most - 1

    def _promising(self, designs: Sequence[Design], record: Record) -> list[Design]:
        """Those whose estimates beat a record, the best first."""
        scores = np.reshape(
            [self.estimate(each) for each in designs], (-1, self.layout.wanted.shape[1])
        )
        ranked = best_first(np.nan_to_num(scores[:, :2], nan=-np.inf, posinf=np.inf))
        return [designs[at] for at in ranked.tolist() if not record.beats(scores[at])]

    def _has_leaders(self) -> bool:
        return any(each.is_leader for each in self.open.values())

    def _is_over(self, each: OpenDesign) -> bool:
        is_idle = (each.begun == each.design.done).all()
        return bool(is_idle and (each.begun.all() or not self._goes_on(each)))

    def _goes_on(self, each: OpenDesign) -> bool:
        design = each.design
        if each.is_wanted_whole:
            return True
        if design.has_failed:
            return False
        if not self._skips or not design.done.any():
            return True
        if self.layout.is_cut_short(design):
            return False
        if not self.record.beats(bound := self._bound(design)):
            return True
        bound[VIOLATION] = self.record.violation
        return not self.model.knows_enough(design, is_tempting=not self.record.beats(bound))

    def _bound(self, design: Design) -> Floats:
        """The best score that a design can still have."""
        return self.layout.over_cases(design)

    def _loses(self, design: Design) -> bool:
        return self.record.beats(self._bound(design))

    def _learn(self, designs: Sequence[Design]) -> None:
        """Takes designs that ran every case."""
        if designs and self._goals.has_goal:
            self.model.learn(designs)
            self.record.add(np.array([self._bound(each) for each in designs]))
