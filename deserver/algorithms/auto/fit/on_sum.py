"""The evolution beside the descents of a fit. It sees only the sum of squares."""

from deserver.algorithms.auto.fit.pool import ResidualDescents
from deserver.algorithms.auto.population.evolution import GuidedEvolution
from deserver.algorithms.auto.proposer import Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.state import declared
from deserver.common.arrays import Floats


@declared
class EvolutionOnSum(GuidedEvolution):
    """An evolution that plans with its own share of the budget.

    Attributes:
        finished, out: How many of its trials have come back, and how many are out.
    """

    finished: int
    out: int

    def __init__(self, descents: ResidualDescents) -> None:
        super().__init__(descents.archive)
        self._descents = descents
        self.finished = self.out = 0

    def starting_size(self, budget: int) -> int:
        return 0

    def propose(self, count: int, progress: Progress) -> Trials:
        trials = super().propose(count, self._own(progress))
        self.out += len(trials)
        return trials

    def absorb(self, told: Told, progress: Progress) -> None:
        count = int(told.own.sum())
        self.finished, self.out = self.finished + count, min(self.out - count, progress.pending)
        # Under noise only a population can average its way down from where descents end.
        self.take(told, told.own | told.given | self.task.noisy, self._own(progress))

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        if self.task.noisy:
            super().start_from(points, scores, self._own(progress))

    def after_restart(self, progress: Progress) -> None:
        """Another restart of the same kind follows."""

    def _own(self, progress: Progress) -> Progress:
        left = self._descents.evolution_share(progress) * (progress.budget - progress.evaluations)
        return Progress(self.finished, self.finished + int(left) + 1, max(self.out, 0))
