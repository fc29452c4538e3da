"""Choosing the members that make each mutant. MTDE and "-mut" replace this and nothing else."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from deserver.algorithms.parts.operators import PerTrial, column
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.sampling import below, others
from deserver.algorithms.parts.strategies import Strategy, cast_role
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Array, Floats, Ints


@dataclass(eq=False, slots=True)
class Donors:
    """For each of n trials, the rows of `pool` that make its mutant.

    Attributes:
        pool: The parents' points, then any others that can be donors.
        base, guide: As in `Strategy`; the same array if no trial has a pull.
        pairs: 2 or 4 by n; the differences are row 0 - row 1 and row 2 - row 3.
        traits: What the choice wants back in the outcomes.
    """

    pool: Floats
    base: Ints
    guide: Ints
    pairs: Ints
    traits: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def cast(
        cls, pool: Floats, strategy: Strategy, roles: tuple[Ints, Ints, Ints], pairs: Ints
    ) -> "Donors":
        """Donors from the (current, rand, best) of each trial. Every trial uses the last pair."""
        if strategy.short is not None:
            pairs[0] = np.where(strategy.short, pairs[1], pairs[0])  # cancels out
        return cls(pool, cast_role(strategy.base, *roles), cast_role(strategy.guide, *roles), pairs)

    def mutants(
        self, f: PerTrial, pull: PerTrial | None = None, first: PerTrial | None = None
    ) -> Floats:
        """base + pull (guide - base) + F (differences).

        `pull`, and the factor of the `first` of two differences, are F unless given.
        """
        ends = self.pool.take(self.pairs, 0)
        base = self.pool.take(self.base, 0)
        terms = []
        if len(ends) > 2:
            terms.append((ends[0] - ends[1], first))
        if self.guide is not self.base:
            toward = self.pool.take(self.guide, 0)
            toward -= base
            terms.append((toward, pull))
        step: Floats = ends[-2]
        step -= ends[-1]
        for vector, factor in terms:
            if factor is None:
                step += vector
            else:
                vector *= column(factor)
                base += vector
        step *= column(f)
        base += step
        return base


class DonorChoice(Stateful):
    """The usual choice: uniform, distinct from each other and from the target."""

    traits: tuple[str, ...] = ()

    def __init__(self, rng: Generator) -> None:
        self.rng = rng

    def choose(
        self,
        parents: Parents,
        targets: Ints,
        strategy: Strategy,
        best: Ints | None = None,
        archive: Floats | None = None,
    ) -> Donors:
        """Donors for the targets.

        `best` is the variant's own idea of it for each trial, such as JADE's pbest. The points
        of `archive` can be the last donor.
        """
        size = len(parents)
        pool = parents.points if archive is None else np.concatenate([parents.points, archive])
        picks = others(self.rng, size, targets, strategy.draws, len(pool) - size)
        if strategy.loose is not None:
            anyone = below(self.rng, np.array([[size], [len(pool)]]), (2, len(targets)))
            picks[-2:] = np.where(strategy.loose, anyone, picks[-2:])
            if strategy.loose_guide:  # but not with a zero difference: that repeats the target
                own = strategy.loose & (below(self.rng, size, len(targets)) == 0)
                picks[0] = np.where(own & (picks[-2] != picks[-1]), targets, picks[0])
        if best is None:
            best = parents.order[:1].repeat(len(targets))
        return Donors.cast(pool, strategy, (targets, picks[0], best), picks[strategy.draws % 2 :])

    def learn(self, outcomes: Outcomes) -> None:
        """Takes each generation's outcomes, as the variant does."""
