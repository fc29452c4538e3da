"""Which result is the best so far."""

import numpy as np

from deserver.algorithms.scores import VALUE, VIOLATION, better
from deserver.algorithms.state import Stateful
from deserver.common.arrays import Bools, Floats, Ints


class Best(Stateful):
    """The best result's id and score. `id` is None until one succeeds; the lower wins a tie."""

    def __init__(self) -> None:
        self.id: int | None = None
        self.score: Floats = np.full(2, np.inf)

    def reaches(self, target: float) -> bool:
        """Whether the best is feasible, with a value to minimize of `target` or less."""
        return bool(self.score[VIOLATION] == 0 and self.score[VALUE] <= target)

    def consider(self, ids: Ints, scores: Floats) -> Bools:
        """Takes n results in order, and returns which of them beat all before."""
        improved = np.zeros(len(ids), dtype=np.bool_)
        best = self.score.tolist()
        if best[VIOLATION] == 0:  # the usual case, and this rules most out far faster
            rows = (scores[:, VALUE] <= self.score[VALUE, ...]).nonzero()[0]
        else:
            rows = better(scores, self.score, or_equal=True).nonzero()[0]
        if not len(rows):
            return improved
        # Lists compare by violation and then by value, as `better` does, and far faster singly.
        for row in rows.tolist():
            id_, score = ids.item(row), [scores.item(row, VIOLATION), scores.item(row, VALUE)]
            if score < best:
                improved[row], best, self.id = True, score, id_
            elif score == best and self.id is not None:
                self.id = min(self.id, id_)
        self.score = np.array(best)
        return improved
