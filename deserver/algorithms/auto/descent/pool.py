"""Several descents at once, each with only the places that it can use."""

from abc import abstractmethod
from typing import Generic, TypeVar

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.descent.descent import Descent
from deserver.algorithms.auto.descent.starts import Origin, StartPicker, least_feasible
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import best_first
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats

SLOTS = 8
"""The most descents at once."""

_SLOT = "slot"  # the trait that says which descent made a trial

D = TypeVar("D", bound=Descent)


@declared
class DescentPool(Proposer, Generic[D]):
    """The best descent is served first. Another begins only when all have their places filled.

    So one worker runs one descent after another, and many workers run several side by side.
    """

    name = "descents"
    descents: list[D]
    starts: StartPicker

    def __init__(
        self, archive: Archive, descents: list[D], turns: list[tuple[Origin, float]]
    ) -> None:
        super().__init__(archive)
        self.descents, self.model = descents, descents[0].model
        self.starts = StartPicker(self.task.dimension, descents[0].near.scores.shape[1], turns)

    @abstractmethod
    def room(self, descent: D, rank: int, progress: Progress) -> int:
        """How many more trials a descent can use now. The best has rank 0."""

    @abstractmethod
    def begin(self, descent: D, is_spare: bool, progress: Progress) -> bool:
        """Starts an idle descent if there is a start. `is_spare` says that others are running."""

    @abstractmethod
    def close(self, descent: D) -> None:
        """Takes note of the end of a descent."""

    def readings(self) -> dict[str, float]:
        running = self.running()
        radius = {"trust radius": running[0].radius} if running else {}
        return {"descents begun": self.starts.turn, "descents running": len(running), **radius}

    def running(self) -> list[D]:
        """The descents that are on, best first."""
        running = [descent for descent in self.descents if descent.is_on]
        if len(running) < 2:
            return running
        return [running[row] for row in best_first(np.array([each.score[:2] for each in running]))]

    def record(self, beside: D | None = None) -> float:
        """The least feasible value of all ends, and of the running descents other than one."""
        others = [each.score for each in self.descents if each.is_on and each is not beside]
        return least_feasible(np.vstack([self.starts.ends.scores[:1], *others]))

    def propose(self, count: int, progress: Progress) -> Trials | None:
        for rank, descent in enumerate(self.running()):
            if trials := self.breed(descent, rank, progress):
                return trials
        for _ in range(2):  # a descent can end before it has made a trial
            self.close_ended()
            idle = [descent for descent in self.descents if not descent.is_on]
            rank = len(self.descents) - len(idle)
            if not idle or not self.begin(idle[0], rank > 0, progress):
                break
            if trials := self.breed(idle[0], rank, progress):
                return trials
        return None

    def breed(self, descent: D, rank: int, progress: Progress) -> Trials | None:
        """As many trials of one descent as it has room for."""
        if (count := self.room(descent, rank, progress)) <= 0:
            return None
        left = progress.budget - progress.evaluations
        is_last = left <= count + 2 + max(1.5 * self.archive.workers - 1.5, progress.pending)
        if (trials := descent.breed(count, is_last)) is not None:
            trials.traits[_SLOT] = np.full(len(trials), self.descents.index(descent))
        return trials

    def route(self, told: Told, scores: Floats, progress: Progress) -> None:
        """Gives each descent the results of its own trials. `scores` are as models keep them."""
        slots = told.trials.traits.get(_SLOT, np.full(len(scores), -1))
        for slot in sorted(set(slots.tolist()) - {-1}):
            descent, own = self.descents[slot], slots == slot
            descent.absorb(told.trials.take(own), scores[own])
            if descent.is_on:
                descent.review(int(own.sum()), self.record(descent), progress)
        for descent in self.descents:
            if len(descent.pending) > progress.pending:  # some trials never come back
                kept = slice(len(descent.pending) - progress.pending, None)
                descent.pending, descent.marks = descent.pending[kept], descent.marks[kept]
        self.close_ended()

    def close_ended(self) -> None:
        for descent in self.descents:
            if descent.is_open and not descent.is_on:
                descent.is_open = False
                self.close(descent)
