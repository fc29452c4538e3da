"""The search under scatter, in cycles as in SORA (Du and Chen, 2004).

The algorithm's designs are run at their nominal values alone, and their scores are shifted by the
margins that scatter has called for nearby. From time to time the leader is run as scattered parts.
That makes it whole, so that it can be best, and renews the margins. The algorithm then starts
again from all results, shifted anew.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from deserver.algorithms.scores import VIOLATION, failed
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Floats
from deserver.problem.cases import RunLabel
from deserver.problem.spec import Spec
from deserver.results.designs import Design
from deserver.results.parts import PartLayout
from deserver.search.cases import CaseScheduler, OpenDesign, Record

_SHARE = 0.45  # of all runs, for scattered parts
_SAFETY = 0.02  # of a limit's margin, so that a leader passes though its margin was a guess
_REACH = 0.15  # of the unit cube: how far the shift of an objective is taken to hold
_MOST_KNOWN = 60


class MarginModel(Stateful):
    """How far scatter shifts each column of a score, from the designs that were run as parts."""

    def __init__(self, spec: Spec) -> None:
        self._space, goals = spec.space, spec.goals
        self.points = spec.space.encode(np.empty((0, len(spec.space))))
        self.shifts = np.empty((0, 1 + len(goals.signs) + len(goals.bounds)))
        self._limits = slice(2, 2 + len(goals.bounds))

    def learn(self, x: Floats, shifts: Floats) -> None:
        """Takes n designs, the latest last. A shift that was not measured is NaN."""
        self.points = self._space.encode(x)[-_MOST_KNOWN:]
        self.shifts = np.where(np.isfinite(shifts), shifts, np.nan)[-_MOST_KNOWN:]

    def shift(self, x: Floats) -> Floats:
        """The likely shifts at one design."""
        if not len(self.points):
            return np.zeros(self.shifts.shape[1])
        gaps = self.points - self._space.encode(x[None])
        squares = np.square(gaps).sum(axis=1)
        known = ~np.isnan(self.shifts)
        weights = known / (squares[:, None] + 1e-12) ** 2
        shifts = np.where(known, self.shifts, 0.0)
        near = (weights * shifts).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
        # A narrow minimum's large shift must not hide a wide one elsewhere.
        least = np.nan_to_num(np.fmin.reduce(self.shifts, axis=0))
        if np.ptp(self.points, axis=0).max() < 2 * _REACH:
            least = np.minimum(least, 0)
        found: Floats = least + (near - least) * np.exp(-squares.min() / _REACH**2)
        found[self._limits] = (near + _SAFETY * np.abs(near))[self._limits]
        return found


class ToleranceScheduler(CaseScheduler):
    """The open designs of a problem with scatter.

    Attributes:
        proven: The record of the whole designs. `record` is that of the shifted nominal ones.
        part_runs, dearest: The runs of scattered parts so far, and the most that one design took.
        is_promising: Whether some design that is not whole seems to beat the proven ones.
    """

    layout: PartLayout

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.margins, self.proven = MarginModel(spec), Record(spec.goals)
        self.part_runs, self.is_promising = 0, False
        self.dearest = (2 * len(spec.scatter) + 2) * min(self.size, 2)

    def can_begin(self, room: int) -> bool:
        """A design is of use only if enough is left to run its parts."""
        is_first = not (self.closed or self.open) or not self._goals.has_goal
        return room >= self.size + (0 if is_first else self._reserve())

    def mark_under_way(self, number: int, label: RunLabel) -> None:
        each = self.open[number]
        if self.layout.is_nominal(each.design, label):
            super().mark_under_way(number, label)
        else:
            each.is_leader, each.parts_out = True, each.parts_out + 1

    def wanted(self) -> int:
        return super().wanted() + sum(len(self._round(each)) for each in self.open.values())

    def next_runs(self, most: int) -> list[tuple[Design, RunLabel]]:
        runs: list[tuple[Design, RunLabel]] = []
        for each in self.open.values():
            labels, count = self._round(each), most - len(runs)
            runs += [(each.design, label) for label in labels[:count]]
            each.parts_out, each.parts_next = each.parts_out + len(labels[:count]), labels[count:]
        return runs + super().next_runs(most - len(runs))

    def take(self, label: RunLabel, score: Floats, predictions: Floats | None) -> Floats | None:
        each = self.open[label.design]
        if self.layout.is_nominal(each.design, label):
            return super().take(label, score, predictions)
        each.parts_out = max(each.parts_out - 1, 0)
        is_whole = self.layout.enter(each.design, label, score)
        return self.layout.score(each.design) if is_whole else None

    def close(self, room: int) -> tuple[list[Design], bool]:
        new, is_outdated = super().close(room)
        hopeful = (each for each in new if self.layout.has_all_cases(each))
        self.is_promising |= any(not self.proven.beats(self.estimate(each)) for each in hopeful)
        return new, is_outdated or (self.is_promising and self._is_due(room - self.wanted()))

    def estimate(self, design: Design) -> Floats:
        if self.layout.is_whole(design):
            return self.layout.score(design)
        return self._shifted(design, super().estimate(design))

    def designs_within(self, runs: int) -> int:
        return super().designs_within(int((1 - _SHARE) * runs))

    def load(self, designs: Iterable[Design], room: int) -> None:
        designs, layout = list(designs), self.layout
        costs = [sum(int(part.done.sum()) for part in each.parts) for each in designs]
        self.part_runs, self.dearest = sum(costs), max(costs, default=0) or self.dearest
        tried = [each for each in designs if each.parts and layout.has_all_cases(each)]
        if tried := [each for each in tried if layout.appraisal(each).score is not None]:
            shifts = np.array([layout.score(each) - layout.over_cases(each) for each in tried])
            self.margins.learn(np.array([each.x for each in tried]), shifts)
            self.proven.add(np.array([layout.score(e) for e in tried if layout.is_whole(e)]))
        super().load(designs, room)

    def _take_up(self, unfinished: Sequence[Design], room: int) -> None:
        if not self._goals.has_goal:
            return super()._take_up([each for each in unfinished if not each.done.all()], room)
        # A design whose parts are all in and give no score cannot be helped by more.
        useful = [e for e in unfinished if not e.done.all() or self.layout.appraisal(e).missing]
        promising = self._promising(useful, self.proven)
        self.is_promising = bool(promising) and room >= 2 * len(self.layout.spread.names)
        if self.is_promising and self._is_due(room):
            self.begin(self._least_known(promising), leader=True)
            self.is_promising = False
        return None

    def _least_known(self, promising: Sequence[Design]) -> Design:
        """The leader. On a front it is the member that lies furthest from the proven ones."""
        if not (self._goals.several and len(self.proven.front)):
            return promising[0]
        scores = np.array([self.estimate(each) for each in promising])
        rows = [
            at for at, each in enumerate(scores) if not self.record.beats(each - 1e-12 * abs(each))
        ]
        costs = self._goals.costs(scores[rows or [0]])
        sizes = np.ptp(np.vstack([costs, self.proven.front]), axis=0) + 1e-300
        gaps = np.square((costs[:, None] - self.proven.front) / sizes).sum(axis=2).min(axis=1)
        return promising[(rows or [0])[int(gaps.argmax())]]

    def _reserve(self) -> int:
        return self.dearest + self.dearest // 8 + 1

    def _is_due(self, room: int) -> bool:
        """Whether to run a leader's parts: they have had less than their share, or time is up."""
        has_turn = self.part_runs <= _SHARE * (self.part_runs + self.runs)
        is_last = self.is_exhausted or room < self.size + self._reserve()
        # One that would leave too little for a last round is put off until then.
        fits = room >= 2 * self._reserve() + 3 * self.size or not self.part_runs
        return self._goals.has_goal and not self._has_leaders() and ((has_turn and fits) or is_last)

    def _round(self, each: OpenDesign) -> list[RunLabel]:
        """The runs of a leader's parts that can go out now."""
        design = each.design
        if not each.is_leader or not self.layout.has_all_cases(design):
            return []
        if each.parts_next or each.parts_out:
            return each.parts_next
        missing = self.layout.appraisal(design).missing
        return [self.layout.label_of(design, row, offset) for offset, row in missing]

    def _is_over(self, each: OpenDesign) -> bool:
        return super()._is_over(each) and not (each.parts_out or self._round(each))

    def _goes_on(self, each: OpenDesign) -> bool:
        return (each.is_leader and not each.design.has_failed) or super()._goes_on(each)

    def _bound(self, design: Design) -> Floats:
        return self._shifted(design, super()._bound(design))

    def _shifted(self, design: Design, nominal: Floats) -> Floats:
        if failed(nominal) or np.isnan(nominal[VIOLATION]):
            return nominal
        with np.errstate(over="ignore"):
            return self.layout.judged(nominal + self.margins.shift(design.x), nominal)


def scheduler_of(spec: Spec) -> CaseScheduler | None:
    """What runs the designs of a problem, unless each is one run."""
    return ToleranceScheduler(spec) if spec.scatter else CaseScheduler(spec) if spec.cases else None
