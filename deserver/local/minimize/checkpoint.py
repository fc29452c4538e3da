"""Saving as often as costs little: after every result, when evaluations are slow."""

import os
import time
import warnings
from pathlib import Path

from deserver.common.errors import InputError
from deserver.local.optimizer import Optimizer

_WORK_PER_SAVE = 10  # so that saving takes at most a tenth of the time
_RETRY_SECONDS = 10.0


class Checkpoint:
    """A file that follows an optimizer. With no path it does nothing."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self._path = None if path is None else Path(path)
        self._saved_evaluations = 0
        self._due = 0.0

    def resume(self, fresh: Optimizer) -> Optimizer:
        """The saved optimizer with the budget of `fresh`, or `fresh` itself if none is saved."""
        if self._path is None:
            return fresh
        if not self._path.exists():
            if not os.access(self._path.parent, os.W_OK) or not self._path.parent.is_dir():
                raise InputError(f"checkpoint: cannot write in the folder {self._path.parent}")
            return fresh
        saved = Optimizer.load(self._path)
        if differences := saved._spec.differences(fresh._spec):
            raise InputError(
                f"the checkpoint {self._path} is of another problem: {'; '.join(differences)}"
            )
        saved.update(max_evaluations=fresh.max_evaluations)
        self._saved_evaluations = saved.evaluations
        return saved

    def seconds_until_due(self, optimizer: Optimizer) -> float | None:
        """None if there is nothing to save.

        Nothing is saved before a success, so that a broken function does not spend the budget.
        """
        if self._path is None or optimizer.evaluations in (
            self._saved_evaluations,
            optimizer.failures,
        ):
            return None
        return max(0.0, self._due - time.monotonic())

    def save(self, optimizer: Optimizer, *, now: bool = False) -> None:
        """Saves new results, if that is due or wanted now."""
        wait = self.seconds_until_due(optimizer)
        if self._path is None or wait is None or (wait > 0 and not now):
            return
        started = time.monotonic()
        try:
            optimizer.save(self._path)
        except OSError as error:  # raising would lose the results that are only in memory
            warnings.warn(f"the checkpoint was not saved: {error}", stacklevel=1)
            self._due = started + _RETRY_SECONDS
            return
        finished = time.monotonic()
        self._saved_evaluations = optimizer.evaluations
        self._due = finished + _WORK_PER_SAVE * (finished - started)
