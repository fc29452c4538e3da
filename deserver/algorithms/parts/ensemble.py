"""Several variants on random parts of one population, with a reward for the most efficient."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions, check_shares
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import rounded
from deserver.algorithms.state import PointTest
from deserver.common.arrays import Ints
from deserver.common.errors import InputError


def shares_option(indicator: float, reward: float) -> tuple[float, float, float, float]:
    """The option for the sizes of the subpopulations."""
    description = "Shares of the three indicator subpopulations, then of the reward."
    return option((indicator, indicator, indicator, reward), description, low=0, high=1)


@dataclass(frozen=True)
class EnsembleOptions(EvolutionOptions):
    shares: tuple[float, float, float, float] = shares_option(0.1, 0.7)
    period: int = option(20, "Generations between decisions on the reward (ng).", low=1)

    def __post_init__(self) -> None:
        check_shares(self.shares)
        if not all(self.shares[:-1]):
            raise InputError("options: the first three 'shares' must be above 0")


class Ensemble(Evolution):
    """Each variant has an indicator subpopulation, and one of them the reward subpopulation too.

    The variants breed from groups of this population and learn from their own trials. Trials need
    the trait "variant", and every trait that any of the variants reads.
    """

    options: EnsembleOptions
    variant_names: ClassVar[tuple[str, str, str]] = ("first", "second", "third")

    def __init__(self, options: EnsembleOptions, task: Task, rng: Generator) -> None:
        super().__init__(options, task, rng)
        self.variants = self.make_variants()
        self.rewarded = int(rng.integers(len(self.variants)))
        self.gains = np.zeros(len(self.variants))
        self.evaluations = np.zeros(len(self.variants), dtype=np.int64)
        self.generations_since_reward = 0

    @abstractmethod
    def make_variants(self) -> list[Evolution]:
        """The three variants, each made for the whole population's size."""

    def initial_gain(self) -> float:
        """What each variant is credited with at the start of a period."""
        return 0.0

    def group_sizes(self, count: int) -> list[int]:
        """How many of `count` members each variant has. A group that is too small is widened."""
        smallest = self.smallest_size // 3
        sizes = [max(rounded(share * count), smallest) for share in self.options.shares[:-1]]
        while sum(sizes) > count:
            sizes[sizes.index(max(sizes))] -= 1
        sizes[self.rewarded] += count - sum(sizes)
        return sizes

    def generation_size(self) -> int:
        groups = zip(self.variants, self.group_sizes(self.size), strict=True)
        return sum(variant.trials_per_target * size for variant, size in groups)

    def split(self, parents: Parents) -> list[Ints]:
        """The rows of each variant's group, drawn anew."""
        rows = self.rng.permutation(len(parents))
        first, second, _ = self.group_sizes(len(parents))
        return [rows[:first], rows[first : first + second], rows[first + second :]]

    def make_trials(self, parents: Parents, progress: Progress) -> Trials:
        parts = [
            variant.make_trials(parents.take(rows), progress)
            for variant, rows in zip(self.variants, self.split(parents), strict=True)
        ]
        trials = Trials.concatenate(parts)
        trials.traits["variant"] = np.arange(len(parts)).repeat([len(part) for part in parts])
        return trials

    def learn(self, outcomes: Outcomes, progress: Progress) -> None:
        made_by = outcomes["variant"]
        evaluations = np.bincount(made_by, minlength=len(self.variants))
        for index, variant in enumerate(self.variants):
            if variant.traits and evaluations[index]:
                variant.learn(outcomes.take(made_by == index), progress)
        self.evaluations += evaluations
        self.gains += np.bincount(made_by, outcomes.gains(), len(self.variants))
        self.generations_since_reward += 1
        if self.generations_since_reward >= self.options.period:
            self._reward()

    def readings(self) -> dict[str, float]:
        readings = super().readings()
        for index, (name, variant) in enumerate(
            zip(self.variant_names, self.variants, strict=True)
        ):
            own = variant.readings()
            readings |= {f"{each}_{name}": own[each] for each in ("f", "cr") if each in own}
            readings[f"reward_{name}"] = float(index == self.rewarded)
        return readings

    def forget(self, is_retracted: PointTest) -> None:
        """The period's gains start afresh, as any of them may have come from such a result."""
        super().forget(is_retracted)
        self.gains[:] = self.evaluations[:] = self.generations_since_reward = 0

    def _reward(self) -> None:
        """Gives the reward to the best gain per evaluation; a tie is drawn by lot."""
        efficiency = (self.initial_gain() + self.gains) / np.maximum(self.evaluations, 1)
        self.rewarded = int(self.rng.choice((efficiency == efficiency.max()).nonzero()[0]))
        self.gains[:] = self.evaluations[:] = self.generations_since_reward = 0
