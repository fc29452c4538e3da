"""Shows what f raises, and finds out when f has stopped working altogether."""

import math

from deserver.common.doubts import warn_user
from deserver.local.minimize.calls import describe

_FIRST_CALLS = 10
_KINDS_SHOWN = 5
_SHORTEST_STREAK = 20
_CHANCE = 1e-9
_TEXT_LENGTH = 300


class ExceptionWatch:
    """Follows the calls of one run.

    A long streak of exceptions may only mean that most of the box fails. So the loop then tries a
    point that has worked, and f counts as broken only if that raises too.

    Attributes:
        first, last: The first and the latest exception.
        trial_id: The id of the point that is being tried again.
        broken: Whether it raised, and nothing has succeeded since.
    """

    def __init__(self) -> None:
        self.first: BaseException | None = None
        self.last: BaseException | None = None
        self.trial_id: int | None = None
        self.broken = False
        self._first_calls_open = _FIRST_CALLS
        self._shown: set[type] = set()
        self._successes = self._earlier_exceptions = self._streak = 0

    @property
    def first_calls_ended(self) -> bool:
        """Going by the order of starting, quick failures cannot outrun a slow success."""
        return not self._first_calls_open

    @property
    def wants_trial(self) -> bool:
        """Whether the streak is too long to be chance, at the rate of exceptions before it."""
        if self._streak < _SHORTEST_STREAK or self.trial_id is not None:
            return False
        rate = (self._earlier_exceptions + 1) / (self._earlier_exceptions + self._successes + 2)
        return self._streak * math.log(rate) < math.log(_CHANCE)

    def ended(self, call: int) -> None:
        """Notes that the call with this number, from 0, is over."""
        self._first_calls_open -= call < _FIRST_CALLS

    def succeeded(self) -> None:
        """Notes a call that gave a value."""
        self._successes += 1
        self._earlier_exceptions += self._streak
        self._streak, self.trial_id, self.broken = 0, None, False

    def raised(self, ids: list[int], error: BaseException, trace: str, point: str) -> None:
        """Notes a call that raised, and warns of the first exception of each class."""
        self.first, self.last = error if self.first is None else self.first, error
        self._streak += 1
        self.broken |= self.trial_id in ids
        if type(error) not in self._shown and len(self._shown) < _KINDS_SHOWN:
            self._shown.add(type(error))
            warn_user(
                f"an evaluation failed at {point} with {describe(error)}\n{trace}"
                "Further failures of this kind are only kept in the history."
            )


def in_short(error: BaseException) -> str:
    """An exception on one line of a message."""
    text = " ".join(describe(error).split())
    return text if len(text) <= _TEXT_LENGTH else f"{text[: _TEXT_LENGTH - 3]}..."
