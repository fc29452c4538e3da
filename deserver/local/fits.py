"""The predictions of a calibration's best results, in bounded memory."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from deserver.algorithms.scores import failed
from deserver.common.arrays import Floats, Ints
from deserver.common.maxima import MAX_KEPT_PREDICTIONS


class BestFits:
    """Rows of `width` predictions, by their results' places in the history."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._kept: dict[int, tuple[list[float], Floats]] = {}

    def add(self, first_place: int, scores: Floats, predictions: Floats) -> None:
        """Takes n results that follow one another."""
        for row in (~failed(scores)).nonzero()[0].tolist():
            self._kept[first_place + row] = scores[row, :2].tolist(), predictions[row].copy()
        most = MAX_KEPT_PREDICTIONS // self._width
        if len(self._kept) > most:
            self.drop(self._best_first()[most - most // 10 :])  # more than need be, to sort seldom

    def drop(self, places: Iterable[int]) -> None:
        """Forgets those of these results that are kept."""
        for place in places:
            self._kept.pop(place, None)

    def of(self, place: int) -> Floats | None:
        """One result's predictions, if they are kept."""
        return self._kept[place][1].copy() if place in self._kept else None

    def ranked(self) -> tuple[Ints, Floats]:
        """The places and predictions of all that are kept, best first."""
        places = self._best_first()
        predictions = np.array([self._kept[place][1] for place in places])
        return np.array(places, dtype=np.int64), predictions.reshape(-1, self._width)

    def state(self) -> dict[str, Any]:
        """The stored form."""
        places, predictions = self.ranked()
        scores = np.array([self._kept[place][0] for place in places.tolist()])
        return {"places": places, "scores": scores, "predictions": predictions}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Takes over what `state` returned."""
        kept = zip(state["scores"].tolist(), state["predictions"], strict=True)
        self._kept = dict(zip(state["places"].tolist(), kept, strict=True))

    def _best_first(self) -> list[int]:
        return sorted(self._kept, key=lambda place: (self._kept[place][0], place))
