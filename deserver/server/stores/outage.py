"""The time during which a store takes no writes, as when its disk is full."""

import time
from collections.abc import Callable

from deserver.server.stores.base import StoreError, StoreUnavailableError

# Clients retry at least once a second, so this much quiet means that they get through or are gone.
_QUIET_SECONDS = 2.0


class Outage:
    """Begins when a write fails. A small write may still fit, so only a large trial ends it."""

    def __init__(self) -> None:
        self.cause = ""
        self._failed_at = 0.0

    def note(self, error: StoreError) -> None:
        """Begins or prolongs it."""
        self.cause, self._failed_at = str(error), time.monotonic()

    def try_to_end(self, trial: Callable[[], object]) -> None:
        """Runs `trial` now and then, which raises `StoreUnavailableError` while the fault lasts."""
        if self.cause and time.monotonic() - self._failed_at >= _QUIET_SECONDS:
            try:
                trial()
            except StoreUnavailableError as error:
                self.note(error)
            else:
                self.cause = ""

    def check(self) -> None:
        """Raises the cause while it lasts."""
        if cause := self.cause:
            raise StoreUnavailableError(cause)
