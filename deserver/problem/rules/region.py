"""The part of the unit cube that the rules allow."""

import math
import time
from contextlib import suppress
from functools import cached_property

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote
from deserver.problem.axes import CubeAxes
from deserver.problem.rules.listing import list_points
from deserver.problem.rules.mending import Mender
from deserver.problem.rules.rulebook import Rulebook

_SECONDS = 3.0  # of processor time, to find a first point that meets the rules
_ROUNDS = 6
_ANCHORS = 64


class AllowedRegion:
    """The algorithms' `Region`. Whatever takes a search is found late, once, and without chance.

    `excess` and `gap` are smooth where the rules are: a discrete number glides between the middles
    of its cells. Each column is of about size 1, and one that has no slope is 1 or -1.
    """

    def __init__(self, axes: CubeAxes, book: Rulebook) -> None:
        self._axes, self._book = axes, book
        self._mender = Mender(axes, book)
        self._columns = self._mender.columns

    @cached_property
    def listed(self) -> Floats | None:
        """Every allowed `x`, or None if they are endless or too many."""
        return list_points(self._axes, self._book)

    def excess(self, points: Floats) -> Floats:
        """For n points, a column for each inequality: at or below 0 where it is met."""
        return self._scaled(points)[:, ~self._book.is_equality]

    def gap(self, points: Floats) -> Floats:
        """For n points, a column for each equality: 0 where it is met."""
        return self._scaled(points)[:, self._book.is_equality]

    def repair(self, points: Floats, rng: np.random.Generator | None = None) -> Floats:
        """For each of n points a near one that meets the rules; the same, if it does.

        With `rng` some land inside, not on the edge, so that a population does not flatten there.
        """
        points = points.clip(0.0, 1.0)
        rows = np.flatnonzero(~self._mender.meets(points[:, self._columns]))
        if len(rows):
            place = np.ix_(rows, self._columns)
            mended = self._mender.mend(points[place])
            failed = ~self._mender.meets(mended)
            if failed.any():
                nearest = [_nearest(self._anchors, each) for each in mended[failed]]
                mended[failed] = self._mender.approach(mended[failed], np.array(nearest))
            points[place] = mended if rng is None else self._bounced(points[place], mended, rng)
        return points

    def breach(self, x: Floats) -> Floats:
        """How far each of n points `x` of the user's breaks the rules: 0 if only by rounding."""
        return self._mender.breach(self._book.excess(x, lenient=True))

    def check(self) -> None:
        """Refuses rules that no point seems to meet."""
        if "_anchors" not in vars(self):
            self._anchors = self._find_anchors(_SECONDS)

    @cached_property
    def _anchors(self) -> Floats:
        """Points that meet the rules: the last resort of a repair."""
        return self._find_anchors(math.inf)  # a stored space passed `check`, maybe on a faster host

    @cached_property
    def _inner_anchors(self) -> Floats:
        """Blends of anchors, which unlike those lie on no edge; the anchors, if few blends do."""
        rng, anchors = np.random.default_rng(0), self._anchors
        blends = (rng.dirichlet(np.full(len(anchors), 0.2), _ANCHORS) @ anchors).clip(0.0, 1.0)
        blends = blends[self._mender.meets(blends)]
        return blends if len(blends) > _ANCHORS / 2 else anchors

    def _find_anchors(self, seconds: float) -> Floats:
        rng = np.random.default_rng(0)
        if self.listed is None:
            found = self._first_found(rng, time.thread_time() + seconds)
        else:
            chosen = self.listed[rng.permutation(len(self.listed))[: 4 * _ANCHORS]]
            found = self._axes.encode(chosen)[:, self._columns]
        if not len(found):
            raise self._refusal()
        return found

    def _first_found(self, rng: np.random.Generator, deadline: float) -> Floats:
        # A mender of its own, since other threads may be using ours.
        mender, width = Mender(self._axes, self._book), len(self._columns)
        found, mender.deadline = np.empty((0, width)), deadline
        with suppress(TimeoutError):
            for round_ in range(_ROUNDS if width else 1):
                sample = rng.random((min(500 * 4**round_, mender.batch_size), width))
                found = sample[mender.meets(sample)][:_ANCHORS]
                if len(found) == _ANCHORS or not width:
                    break
                if len(found):
                    mender.deadline = math.inf  # the anchors must not depend on the clock
                starts = sample[: max(2, min(32, 50_000 // width**2) * 2**round_)]
                if round_ % 2:  # rules often leave only a corner of the box
                    starts = starts ** (10 ** rng.uniform(-1.5, 1.5, (len(starts), 1)))
                mended = mender.mend(starts)
                found = np.concatenate([found, mended[mender.meets(mended)]])
                if len(found):
                    break
        return found

    def _bounced(self, wanted: Floats, mended: Floats, rng: np.random.Generator) -> Floats:
        """Moves some on towards an anchor, by up to the distance that they were moved."""
        inwards = rng.choice(self._inner_anchors, len(mended)) - mended
        inwards[:, self._mender.unordered] = 0
        moved = np.linalg.norm((wanted - mended)[:, ~self._mender.unordered], axis=1)
        reach = np.minimum(moved / np.linalg.norm(inwards, axis=1).clip(min=1e-300), 1)
        bounces = rng.random(len(mended)) < (moved / 0.3).clip(0.25, 0.9)
        inside = mended + (bounces * reach * rng.random(len(mended)))[:, None] * inwards
        return np.where(self._mender.meets(inside)[:, None], inside, mended)

    def _scaled(self, points: Floats) -> Floats:
        return self._mender.weighed(self._mender.signed(points[:, self._columns]))

    def _refusal(self) -> InputError:
        verb = "seems to meet" if self.listed is None else "meets"
        rules = list(dict.fromkeys(each.text for each in self._book.conditions))
        shown = ", ".join(map(quote, rules[:10])) + ", ..." * (len(rules) > 10)
        together = " together" * (len(rules) > 1)
        return InputError(f"rules: no point within the variables' bounds {verb} {shown}{together}")


def _nearest(anchors: Floats, point: Floats) -> Floats:
    return np.asarray(anchors[((anchors - point) ** 2).sum(axis=1).argmin()])
