"""The proposers of the evolution: its starting sample, and its trials.

The budget is spent in one or more restarts. Each begins with a Latin hypercube, explores with a
shrinking population, and closes with (mu + lambda) selection.
"""

import numpy as np

from deserver.algorithms.auto.archive import Archive
from deserver.algorithms.auto.population.population import Population
from deserver.algorithms.auto.population.preselection import Preselector
from deserver.algorithms.auto.population.restarts import RESTART, CheapBudget, Restarts, least_size
from deserver.algorithms.auto.population.schedule import (
    SMALLEST_SIZE,
    Phase,
    model_size,
    phase_of,
    restart_before,
)
from deserver.algorithms.auto.population.variation import PARENT_SCORE, Variation, mean_f
from deserver.algorithms.auto.proposer import Proposer, Told
from deserver.algorithms.base import Progress, Trials
from deserver.algorithms.scores import best_first, better, failed, gain
from deserver.algorithms.state import declared
from deserver.common.arrays import Bools, Floats
from deserver.models.distances import spread_out

_PATIENCE = 30  # evaluations a variable without a better point, in overtime
_AMONG_FAILURES = 4  # candidates for each trial, so that likely failures can be passed over
_CROWDED = 0.15  # a distance, in the radius of the better results


@declared
class GuidedEvolution(Proposer):
    """Differential evolution in which a model picks each trial from several candidates.

    The results of other proposers join its population. Those of descents do not, so that one basin
    does not draw it in.

    Attributes:
        improved_at: The count of evaluations when this restart last found a better point.
    """

    name = "evolution"
    population: Population
    variation: Variation
    preselector: Preselector
    restarts: Restarts
    improved_at: int

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.population = Population(self.task)
        self.variation = Variation(archive.grid, self.task.noisy, self.rng)
        self.preselector = Preselector(archive, self.population)
        self.restarts = Restarts(self.task.dimension)
        self.improved_at = 0
        self.cheap_budget = CheapBudget(archive, self.restarts)

    def readings(self) -> dict[str, float]:
        return {
            "population": len(self.population.parents),
            "f": mean_f(self.variation.success_rate),
            "cr": float(self.variation.mean_cr[0]),
            "restarts": self.restarts.number,
        }

    def starting_size(self, budget: int) -> int:
        return self._planned(Progress(0, budget)).size

    def share(self, progress: Progress) -> float:
        return 1.0

    def has_members(self, progress: Progress) -> bool:
        """Whether this restart has results enough to breed from."""
        enough = 2 * len(self.population.parents) >= self._planned(progress).size
        return enough and len(self.population.elite) > 0

    def propose(self, count: int, progress: Progress) -> Trials:
        if not self.has_members(progress):
            return self.sample(progress)
        phase, preselector = self._phase(progress), self.preselector
        if count < SMALLEST_SIZE:  # a fit of the model is worth a whole generation
            least = phase.least_trials if preselector.is_due else 0
            count = max(int(phase.variation.generation_share * phase.size), least, SMALLEST_SIZE)
        count = min(count, max(2 * phase.size, phase.least_trials))
        trust = preselector.trust()
        each = round(phase.variation.candidates**trust)
        if preselector.is_due and len(self.population.failures):
            each = max(each, _AMONG_FAILURES)
        trials = self.variation.candidates(self.population, phase, (count, each), trust)
        if each > 1:
            trials = trials.take(preselector.pick(trials.points, each))
        if (point := preselector.minimum()) is not None:
            minimum = Trials(point[None], is_minimum=np.ones(1, dtype=np.bool_))
            minimum.traits[PARENT_SCORE] = self.population.elite.scores[:1, :2]
            trials = Trials.concatenate([minimum, trials])
        trials.traits[RESTART] = np.full(len(trials), self.restarts.number)
        return trials

    def sample(self, progress: Progress) -> Trials:
        """Random points for the free places: in the starting box at first, later anywhere."""
        size = self._planned(progress).size
        count = size - len(self.population.parents) - progress.pending
        if count <= 0:  # few at a time for spare workers, since the rest would wait and go stale
            count = (
                1 + progress.pending // 16 if progress.pending else max(size // 4, SMALLEST_SIZE)
            )
        return Trials(self.archive.sample(count, anywhere=self.restarts.number > 0))

    def absorb(self, told: Told, progress: Progress) -> None:
        if not self.cheap_budget.shade.is_on:
            self.take(told, ~told.made_by("descents", CheapBudget.name), progress)

    def take(self, told: Told, welcome: Bools, progress: Progress) -> None:
        """Selects among its own trials, and lets the `welcome` ones of other sources join."""
        trials, scores = told.trials, told.scores[:, : 2 + self.task.constraints]
        current = self.restarts.are_current(told)
        phase, elite = self._phase(progress), self.population.elite
        if len(elite) < min(phase.size, len(self.population.failures)):
            welcome = np.ones_like(welcome)  # it has too few results to go its own way
        joining = welcome & (trials.traits.get(RESTART, -1) < 0)
        if not ((joining | current).any() or len(self.archive.refuted)):
            return
        best = elite.scores[:1]
        if joining.any():
            self.population.join(trials.points[joining], scores[joining], phase.size)
        if current.any():
            self._select(trials.take(current), scores[current], phase.size)
        if len(best) and better(elite.scores[0], best[0]):
            self.improved_at = progress.evaluations
        if current.any() and self._is_over(phase, progress):
            self._restart(progress)
        self.preselector.refresh(progress.evaluations, phase)

    def start_from(self, points: Floats, scores: Floats, progress: Progress) -> None:
        """The best results of the present restart join, without the crowds that descents left."""
        self.improved_at, scores = progress.evaluations, scores[:, : 2 + self.task.constraints]
        if began := restart_before(self.task, progress):
            earlier = max(len(points) - (progress.evaluations - began), 0)
            best = best_first(scores[:earlier])[:1]
            self.restarts.advance(progress._replace(evaluations=began), points[best], scores[best])
            points, scores = points[earlier:], scores[earlier:]
        if not len(points):
            return
        phase = self._phase(progress)
        wanted = max(model_size(self.task.dimension), 2 * phase.size)
        rows = best_first(scores)[: 3 * wanted]
        if len(rows) * wanted * self.task.dimension < 1e8:
            radius = np.median(np.linalg.norm(points[rows] - points[rows[0]], axis=1))
            rows = rows[spread_out(points[rows], _CROWDED * float(radius), wanted)]
        self.population.join(points[rows[:wanted]], scores[rows[:wanted]], phase.size)
        self.preselector.refresh(progress.evaluations, phase)

    def after_restart(self, progress: Progress) -> None:
        """Lets L-SHADE go next, if enough of the budget is left."""
        self.cheap_budget.take_over(progress)

    def _planned(self, progress: Progress) -> Phase:
        return phase_of(self.task, progress, self.restarts.began, self.archive.population)

    def _phase(self, progress: Progress) -> Phase:
        phase = self._planned(progress)
        return phase._replace(size=max(phase.size, least_size(self.archive)))

    def _select(self, trials: Trials, scores: Floats, size: int) -> None:
        parents = trials[PARENT_SCORE]
        self.population.select(trials.points, scores, better(scores, parents, or_equal=True), size)
        gains, telling = gain(scores, parents), ~(failed(scores) | failed(parents))
        minima = trials.traits.get("is_minimum", np.zeros_like(telling))
        self.preselector.learn(gains[telling & minima])
        if (bred := telling & ~minima).any():
            self.variation.learn(trials.take(bred), gains[bred], size)

    def _is_over(self, phase: Phase, progress: Progress) -> bool:
        """A restart ends when it converges, or is past its length and not setting records."""
        elite = self.population.elite
        if self.population.has_converged(phase.size):
            return True
        if phase.fraction < 1 or not len(elite):
            return False
        idle = progress.evaluations - max(self.improved_at, self.restarts.began)
        is_record = better(elite.scores[0], self.restarts.record.scores).all()
        return idle > _PATIENCE * self.task.dimension or not is_record

    def _restart(self, progress: Progress) -> None:
        self.restarts.advance(progress, self.population.elite.points, self.population.elite.scores)
        self.population.clear()
        self.variation.reset()
        self.after_restart(progress)


class Sample(Proposer):
    """The Latin hypercube that a restart begins with. It goes before all other trials."""

    name = "sample"

    def __init__(self, evolution: GuidedEvolution) -> None:
        super().__init__(evolution.archive)
        self._evolution = evolution

    def share(self, progress: Progress) -> float:
        return float(not self._evolution.has_members(progress))

    def propose(self, count: int, progress: Progress) -> Trials:
        return self._evolution.sample(progress)
