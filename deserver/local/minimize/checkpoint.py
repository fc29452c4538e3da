"""Saving as often as costs little: after every result, when evaluations are slow."""

import json
import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError, quote
from deserver.local.minimize.calls import Function
from deserver.local.minimize.identity import Identity
from deserver.local.optimizer import Optimizer
from deserver.problem.differences import differences

_WORK_PER_SAVE = 10  # so that saving takes at most a tenth of the time
_RETRY_SECONDS = 10.0
_FUNCTIONS = "deserver.functions"
_FUNCTIONS_KEPT = 10


class Checkpoint:
    """A file that follows an optimizer. With no path it does nothing."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file, not {quote(path)}")
        self._path = None if path is None else Path(path).absolute()  # f may change the folder
        self._saved_evaluations = 0
        self._due = 0.0

    def resume(self, fresh: Optimizer, f: Function, args: tuple[Any, ...]) -> Optimizer:
        """The saved optimizer with the budget of `fresh`, or `fresh` itself if none is saved."""
        if self._path is None:
            return fresh
        if self._path.is_dir():
            raise InputError(f"checkpoint must name a file, but {self._path} is a folder")
        optimizer = fresh
        if self._path.exists():
            optimizer = Optimizer.load(self._path)
            if found := differences(optimizer._spec, fresh._spec):
                raise InputError(
                    f"the checkpoint {self._path} is of another problem: {'; '.join(found)}. "
                    "To keep its runs: Optimizer.load() it, revise() it, and save() it again"
                )
            optimizer.update(max_evaluations=fresh.max_evaluations)
            self._saved_evaluations = optimizer.evaluations
        elif not os.access(self._path.parent, os.W_OK) or not self._path.parent.is_dir():
            raise InputError(f"checkpoint: cannot write in the folder {self._path.parent}")
        self._note_function(optimizer, Identity.of(f, args))
        return optimizer

    def save(self, optimizer: Optimizer, *, now: bool = False) -> None:
        """Saves new results, if that is due or wanted now.

        Nothing is saved before a success, so that a broken function does not spend the budget.
        """
        if self._path is None or optimizer.evaluations in (
            self._saved_evaluations,
            optimizer.failures,
        ):
            return
        if (started := time.monotonic()) < self._due and not now:
            return
        try:
            optimizer.save(self._path)
        except OSError as error:  # raising would lose the results that are only in memory
            warn_user(f"the checkpoint was not saved: {error}")
            self._due = started + _RETRY_SECONDS
            return
        finished = time.monotonic()
        self._saved_evaluations = optimizer.evaluations
        self._due = finished + _WORK_PER_SAVE * (finished - started)

    def _note_function(self, optimizer: Optimizer, now: Identity) -> None:
        """Keeps a list of the functions that gave the results, and warns if they are not one."""
        spec = optimizer._spec
        earlier = [Identity(*each) for each in json.loads(spec.metadata.get(_FUNCTIONS, "[]"))]
        if other := next(filter(None, (each.difference(now) for each in earlier)), None):
            warn_user(
                f"the checkpoint {self._path} holds results of {other}. They count as results of "
                "f: unless it gives the same values, delete the file or name another"
            )
        functions = json.dumps(list(dict.fromkeys([*earlier, now]))[:_FUNCTIONS_KEPT])
        optimizer._search.set_spec(replace(spec, metadata={**spec.metadata, _FUNCTIONS: functions}))
