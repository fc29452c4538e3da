"""Shares the evaluations among proposers, and routes results back by their source."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import Generator

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.proposer import SOURCE, Proposer, Told
from deserver.algorithms.auto.result_set import ResultSet
from deserver.algorithms.base import Algorithm, Progress, Task, Trials, in_cube
from deserver.algorithms.options import Options
from deserver.algorithms.scores import failed
from deserver.algorithms.state import State, declared, declared_attributes, declared_parts
from deserver.common.arrays import Bools, Floats, Ints

_MOST_CREDIT = 8  # trials a variable, so that no proposer saves up for a long burst
_FAILING, _SHARE_WHILE_FAILING = 2, 0.25


@declared
class Shares:
    """The rule of shares. Proposers stand in a row, and each wants a share of what reaches it.

    A proposer is asked when it has had no more than that share, counting the trials that are out.
    What it does not want, or cannot use, passes to the next. One whose trials keep failing gets
    a small share until one succeeds.

    Attributes:
        credit: For each proposer, its share of the finished trials less those that it made.
        out, finished: How many of each one's trials are out, and have come back.
        failing: How many of each one's latest trials have failed in a row.
    """

    credit: Floats
    out: Ints
    finished: Ints
    failing: Ints

    def __init__(self, count: int) -> None:
        self.credit = np.zeros(count)
        self.out, self.finished, self.failing = np.zeros((3, count), dtype=np.int64)

    def granted(self, place: int, wanted: float) -> float:
        """The share that a proposer gets of the one that it wants."""
        is_failing = wanted < 1 and self.failing[place] >= _FAILING
        return min(wanted, _SHARE_WHILE_FAILING) if is_failing else wanted

    def owed(self, place: int, share: float, places: int) -> int:
        """How many trials a proposer may make now, if `places` can be out at once."""
        out = self.out.tolist()
        reaching = max(places - sum(out[:place]), sum(out[place:]) + 1)
        if share >= 1:
            return int(reaching - sum(out[place:]))
        owed = self.credit[place] + share * reaching - out[place]
        return min(max(round(owed), 1), reaching - sum(out[place:])) if owed >= share > 0 else 0

    def settle(
        self, sources: Ints, lost: Bools, wanted: list[float], pending: int, most: float
    ) -> None:
        """Books finished trials. `pending` corrects for those that will never come back."""
        shares = [self.granted(place, share) for place, share in enumerate(wanted)]
        made = np.bincount(sources[sources >= 0], minlength=len(self.out))
        reached = made[::-1].cumsum()[::-1]
        self.credit = (self.credit + shares * reached - made).clip(-most, most) * np.sign(shares)
        self.out, self.finished = (self.out - made).clip(0, pending), self.finished + made
        self.failing = self.failing + made
        self.failing[sources[(sources >= 0) & ~lost]] = 0
        self.credit = np.where(self.failing >= _FAILING, self.credit.clip(max=1), self.credit)


@declared
class Portfolio(Algorithm):
    """An algorithm made of proposers. Its state is a cache: `start_from` can always replace it."""

    archive: Archive
    shares: Shares
    proposers: list[Proposer]

    def __init__(
        self,
        options: Options,
        task: Task,
        rng: Generator,
        archive: Archive,
        proposers: list[Proposer],
    ) -> None:
        super().__init__(options, task, rng)
        self.archive, self.shares, self.proposers = archive, Shares(len(proposers)), proposers
        self._names = [proposer.name for proposer in proposers]

    def readings(self) -> dict[str, float]:
        """The proposers' own, and the share of the finished trials that each has made."""
        readings = {name: it for each in self.proposers for name, it in each.readings().items()}
        shares = self.shares.finished / max(self.shares.finished.sum(), 1)
        made = zip(self._names, shares.tolist(), strict=True)
        return readings | {f"share of {name}": share for name, share in made}

    def starting_size(self, budget: int) -> int:
        return max(proposer.starting_size(budget) for proposer in self.proposers)

    def breed(self, progress: Progress) -> Trials:
        self.archive.note_demand(progress.pending + (self.archive.population or 1))
        sizes = [proposer.generation_size(progress) for proposer in self.proposers]
        least, count, parts = max(*sizes, self.archive.population or 1), 0, []
        places = max(self.archive.workers, progress.pending + least)
        while count < least:
            parts.append(self._next(places, progress._replace(pending=progress.pending + count)))
            count += len(parts[-1])
        return Trials.concatenate(parts)

    def absorb(self, trials: Trials, scores: Floats, progress: Progress) -> None:
        sources = trials.traits.get(SOURCE, np.full(len(trials), -1))
        scores = self.archive.folded(scores)
        shares = [proposer.share(progress) for proposer in self.proposers]
        most = _MOST_CREDIT * (self.task.dimension + 2)
        self.shares.settle(sources, failed(scores), shares, progress.pending, most)
        self.archive.take(trials, scores, progress.pending)
        for place, proposer in enumerate(self.proposers):
            proposer.absorb(Told(trials, scores, sources == place, sources, self._names), progress)
            if len(self.archive.refuted):
                self._drop(self.archive.refuted)
        self.archive.refuted = self.archive.refuted[:0]

    def _note_pending(self, points: Floats) -> None:
        self.archive.seen.add(points)

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        scores = self.archive.folded(scores)
        self.archive.start_from(points, scores)
        if (usable := in_cube(points) & ~failed(scores)).any():
            points, scores = (points, scores) if usable.all() else (points[usable], scores[usable])
            for proposer in self.proposers:
                proposer.start_from(points, scores, progress)

    def state(self) -> State:
        stored = declared_attributes(self, unused=False)
        return {path: getattr(owner, name) for path, owner, name in stored}

    def _attributes(self, prefix: str, met: set[int]) -> Iterator[tuple[str, Any, str]]:
        return declared_attributes(self)

    def _next(self, places: int, progress: Progress) -> Trials:
        """The trials of the first proposer that is owed places and can use them."""
        for place, proposer in enumerate(self.proposers):
            share = self.shares.granted(place, proposer.share(progress))
            if not (count := self.shares.owed(place, share, places)):
                continue
            trials = proposer.propose(count, progress)
            if trials is not None and len(trials := self.archive.hand_out(trials)):
                self.shares.out[place] += len(trials)
                trials.traits[SOURCE] = np.full(len(trials), place)
                return trials
            self.shares.credit[place] = min(self.shares.credit[place], 0.0)
        return Trials(self.archive.sample(1, anywhere=True))

    def _drop(self, false: Floats) -> None:
        """Takes a result that has proved false out of every set of results."""
        for _, part in declared_parts(self):
            if isinstance(part, ResultSet):
                part.keep((self.archive.grid.snap(part.points) != false).any(axis=1))
