"""What became of trials, gathered into generations however the results arrive."""

from collections.abc import Iterable, Sequence

import numpy as np

from deserver.algorithms.scores import gain
from deserver.algorithms.state import PointTest, Stateful
from deserver.common.arrays import Array, Bools, Floats, Ints

_COLUMNS = ("slot", "won", "trial", "trial_score", "member", "member_score")


class Outcomes:
    """Contests between trials and members: arrays with one row each, read as `outcomes["won"]`.

    Beside the traits that the variant declares, there are:
        won: Whether the trial replaced the member.
        slot: The member's row in the population.
        trial, member: Their points.
        trial_score, member_score: Their scores.
    """

    __slots__ = ("columns",)

    def __init__(self, **columns: Array) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns["won"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def gains(self) -> Floats:
        """By how much each trial was better than the member; 0 for a tie or a loss."""
        return gain(self.columns["trial_score"], self.columns["member_score"])

    def take(self, chosen: Bools | Ints) -> "Outcomes":
        """Some of the outcomes, by mask or by index."""
        rows = chosen.nonzero()[0] if chosen.dtype.kind == "b" else chosen
        return Outcomes(**{name: each.take(rows, 0) for name, each in self.columns.items()})

    @staticmethod
    def concatenate(parts: Sequence["Outcomes"]) -> "Outcomes":
        """Several sets of outcomes as one, in order."""
        names = parts[0].columns
        return Outcomes(**{name: np.concatenate([part[name] for part in parts]) for name in names})


class OutcomeBuffer(Stateful):
    """The outcomes of the generation that is not yet complete. Each column is an attribute."""

    def __init__(self, traits: Iterable[str]) -> None:
        self.traits = tuple(traits)
        self._clear()

    def record(self, outcomes: Outcomes, generation_size: int) -> Outcomes | None:
        """Adds outcomes. Returns the whole generation if they complete it."""
        if self.count:
            held = Outcomes(**{name: getattr(self, name) for name in outcomes.columns})
            outcomes = Outcomes.concatenate([held, outcomes])
            self._clear()
        if len(outcomes) >= generation_size:
            return outcomes
        vars(self).update(outcomes.columns, count=len(outcomes))
        return None

    def forget(self, is_retracted: PointTest) -> None:
        """Makes such results failures, from which nothing is learnt."""
        for side in ("trial", "member") if self.count else ():
            retracted = is_retracted(getattr(self, side))[:, None]
            scores = getattr(self, f"{side}_score")
            setattr(self, f"{side}_score", np.where(retracted, np.inf, scores))

    def _clear(self) -> None:
        self.count = 0
        vars(self).update(dict.fromkeys(_COLUMNS + self.traits))
