"""What became of trials, gathered into generations however the results arrive."""

from collections.abc import Iterable, Sequence

import numpy as np

from deserver._arrays import Array, Bools, Ints
from deserver.algorithms.state import Stateful

_COLUMNS = ("slot", "won", "gain", "loser", "loser_score", "failure")


class Outcomes:
    """Contests between trials and members: arrays with one row each, read as `outcomes["won"]`.

    Beside the traits that the variant declares, there are:
        slot: The row of the member that the trial met.
        won: Whether the trial replaced it.
        gain: By how much the trial was better; 0 for a tie or a loss.
        loser, loser_score: The point that was dropped, be it the member or the trial.
    """

    __slots__ = ("columns",)

    def __init__(self, **columns: Array) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns["won"])

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def take(self, rows: Ints | Bools) -> "Outcomes":
        """Some of the outcomes, by index or by mask."""
        index = rows.nonzero()[0] if rows.dtype.kind == "b" else rows
        return Outcomes(**{name: each.take(index, axis=0) for name, each in self.columns.items()})

    @staticmethod
    def concatenate(parts: Sequence["Outcomes"]) -> "Outcomes":
        """Several sets of outcomes as one, in order."""
        names = parts[0].columns
        return Outcomes(**{name: np.concatenate([part[name] for part in parts]) for name in names})


class Ledger(Stateful):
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

    def _clear(self) -> None:
        self.count = 0
        vars(self).update(dict.fromkeys(_COLUMNS + self.traits))
