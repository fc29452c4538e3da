"""A design with scatter: the scattered parts that it is run as, and the score that they make.

There are two rounds. First each input moves alone, to either side, which gives a parabola in each
for every output. Then the parabolas are checked: at the most probable point at which each close
limit would be reached, as in SORA (Du and Chen, 2004), and at a few evenly spread parts if the
objective is curved. An objective's score is its mean, and a limit's is the quantile at its chance.
"""

from statistics import NormalDist

import numpy as np

from deserver.algorithms.scores import VIOLATION
from deserver.common.arrays import Bools, Floats
from deserver.models.quantiles import quantiles
from deserver.problem.cases import RunLabel
from deserver.problem.limits import Limit
from deserver.problem.objectives import WORST
from deserver.problem.scatter import HALF_WIDTH, USUAL_CHANCE, Spread
from deserver.problem.spec import Spec
from deserver.results.designs import Appraisal, CaseLayout, Design

_SIDE_NORMAL, _SIDE_UNIFORM = 2.0, 1.5  # deviations from the nominal value, in the first round
_SAME, _NEAR = 1e-6, 0.3  # deviations: a part that stands for a planned one, or for a check
_MOST_CHECKS = 8
_CLOSE = 1.6  # a limit is checked if this many times its margin would break it
_CURVED = 2e-3  # of an objective: a shift of its mean that is worth checking
_SPREAD_PARTS = 8


def layout_of(spec: Spec) -> CaseLayout:
    """How runs make up the designs of a problem with cases or scatter."""
    return PartLayout(spec) if spec.scatter else CaseLayout(spec)


class PartLayout(CaseLayout):
    """How runs make up a design with scatter."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.spread = spread = Spread(spec.scatter, spec.space)
        outputs = [bound.output for bound in spec.goals.bounds.values()]
        self._chances = [spec.limits.get(name, Limit()).chance or USUAL_CHANCE for name in outputs]
        self._other_side = [
            next((at for at in (own - 1, own + 1) if outputs[at : at + 1] == [name]), None)
            for own, name in enumerate(outputs)
        ]
        self._limits = np.zeros(self.wanted.shape[1], dtype=np.bool_)
        self._limits[2 : 2 + len(outputs)] = True
        self._objectives = ~self._limits
        self._objectives[VIOLATION] = False
        self._side = np.where(spread.is_normal, _SIDE_NORMAL, _SIDE_UNIFORM)
        self._evenly = _evenly_spread(spread.is_normal)

    def label_of(self, design: Design, row: int, offset: Floats | None = None) -> RunLabel:
        """The label of one case's run, of the design itself or of a part."""
        values = self.spread.values(design.x, 0 * self._side if offset is None else offset)
        return super().label_of(design, row)._replace(scattered=values)

    def is_nominal(self, design: Design, label: RunLabel) -> bool:
        return bool((np.abs(self.spread.offset(design.x, label.scattered)) <= _SAME).all())

    def enter(
        self, design: Design, label: RunLabel, score: Floats, predictions: Floats | None = None
    ) -> bool:
        if self.is_whole(design):
            return False
        if self.is_nominal(design, label):
            return super().enter(design, label, score)
        offset = self.spread.offset(design.x, label.scattered)
        if not np.isfinite(offset).all():
            return False
        if (part := _part_at(design, offset, _SAME)) is None:
            design.parts.append(part := self.new(0, offset))
        if not part.done[row := self.row_of(label)]:
            part.table[row] = score
        return self.is_whole(design)

    def is_whole(self, design: Design) -> bool:
        if not self.has_all_cases(design):
            return False
        missing, score = self.appraisal(design)
        return not (missing or score is None or np.isnan(score).any())

    def score(self, design: Design) -> Floats:
        score = self.appraisal(design).score
        return self.over_cases(design) if score is None else score

    def appraisal(self, design: Design) -> Appraisal:
        """For a design that has run every case at its nominal values."""
        runs = sum(int(each.done.sum()) for each in (design, *design.parts))
        if design.appraised is None or design.appraised[0] != runs:
            with np.errstate(all="ignore"):
                design.appraised = runs, self._appraised(design)
        return design.appraised[1]

    def _appraised(self, design: Design) -> Appraisal:
        rows, nominal = self._deciding(design), self.over_cases(design)
        varies = self.spread.about(design.x)[1] > 0
        missing: list[tuple[Floats, int]] = []

        def measured(offset: Floats, rows: Bools, reach: float = _SAME) -> tuple[Floats, Floats]:
            """The offset and score of the part there. Notes the runs that it still lacks."""
            offset = offset * varies
            part = _part_at(design, offset, reach) if np.abs(offset).max() > reach else design
            if part is design:
                return 0 * offset, nominal
            part = part or self.new(0, offset)
            missing.extend((part.x, row) for row in np.flatnonzero(rows & ~part.done).tolist())
            return part.x, self.goals.combined(part.table[rows])

        sides = np.diag(self._side)
        up, down = (np.array([measured(s * each, rows)[1] for each in sides]) for s in (1, -1))
        if missing:
            return Appraisal(missing, None)
        linear = (up - down) / (2 * self._side[:, None])
        square = (up + down - 2 * nominal) / (2 * self._side[:, None] ** 2)

        def miss(offset: Floats, score: Floats) -> Floats:
            return np.asarray(score - nominal - offset @ linear - offset**2 @ square)

        score = nominal + square.sum(axis=0)
        curved = np.abs(square).sum(axis=0) > _CURVED * np.abs(nominal)
        if (curved & self._objectives).any():
            misses = np.mean([miss(*measured(each, rows)) for each in self._evenly], axis=0)
            score += np.where(self._objectives, misses, 0)
        limits = np.flatnonzero(self._limits & np.isfinite(linear + square).all(axis=0))
        chances = self._shared_chances(score, linear)[limits - 2]
        margins, points = quantiles(
            linear[:, limits], square[:, limits], self.spread.is_normal, chances
        )
        score[limits] = nominal[limits] + margins
        closeness = nominal[limits] / np.maximum(np.abs(margins), 1e-300)
        checked: list[Floats] = []
        for at in np.argsort(np.abs(closeness + 1), kind="stable")[:_MOST_CHECKS].tolist():
            if closeness[at] > -_CLOSE and margins[at]:
                near = [each for each in checked if np.abs(each - points[at]).max() <= _NEAR]
                checked.append(near[0] if near else points[at])
                before = len(missing)
                found = measured(checked[-1], np.ones_like(rows), _NEAR)
                if near:  # Another limit's check has asked for these runs already.
                    del missing[before:]
                score[limits[at]] += miss(*found)[limits[at]]
        return Appraisal(missing, self.judged(score, nominal))

    def judged(self, score: Floats, nominal: Floats) -> Floats:
        """A score with its violation: of its limits, and what the nominal one has of the rules."""
        of_limits = np.fmax(nominal[self._limits], 0).sum()
        breaks_rules = nominal[VIOLATION] > of_limits * (1 + 1e-9)
        score[VIOLATION] = nominal[VIOLATION] if breaks_rules else 0.0
        return self.goals.combined(score[None])

    def _deciding(self, design: Design) -> Bools:
        """The cases in which the parts of the first round are run: those that hold a goal."""
        known = np.where(np.isnan(design.table), -np.inf, design.table)[:, 1:]
        rows = np.full(len(known), set(self.goals.over) != {WORST})
        holds = known == known.max(axis=0)
        for column in holds.T[np.argsort(holds.sum(axis=0), kind="stable")]:
            if not (rows & column).any():
                rows[column.argmax()] = True
        return rows

    def _shared_chances(self, mean: Floats, linear: Floats) -> Floats:
        """Each constraint's chance. The two sides of one limit share the parts that may fail."""
        sizes = np.sqrt(np.square(linear).sum(axis=0))
        apart = np.nan_to_num(mean / sizes, nan=-np.inf)[self._limits].tolist()
        tails = [1 - each for each in self._chances]
        for at, other in enumerate(self._other_side):
            if other is not None:
                tails[at] = max(tails[at] - NormalDist().cdf(apart[other]), tails[at] / 2)
        return np.array([1 - each for each in tails])


def _part_at(design: Design, offset: Floats, reach: float) -> Design | None:
    if not design.parts:
        return None
    gaps = np.abs(np.array([each.x for each in design.parts]) - offset).max(axis=1)
    return design.parts[int(gaps.argmin())] if gaps.min() <= reach else None


def _evenly_spread(is_normal: Bools) -> Floats:
    """Opposite pairs of offsets, in which each input has a value from each of its strata."""
    half, steps = _SPREAD_PARTS // 2, np.arange(len(is_normal))
    strata = (np.arange(half)[:, None] * (1 + 2 * (steps // half % 2)) + steps) % half
    shares = (half + strata + 0.5) / _SPREAD_PARTS
    normal = np.vectorize(NormalDist().inv_cdf)(shares)
    signs = np.where(np.isin(np.arange(half)[:, None] & (steps % half), (1, 2)), -1, 1)
    offsets = signs * np.where(is_normal, normal, (2 * shares - 1) * HALF_WIDTH)
    return np.vstack([offsets, -offsets])
