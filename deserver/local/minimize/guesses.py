"""The starting guesses `x0`, each of which is evaluated once, however often a run is resumed."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any

from deserver.common.doubts import warn_user
from deserver.common.errors import InputError
from deserver.local.optimizer import Optimizer
from deserver.problem.arguments import as_added

_DIGEST = "deserver.x0"


def add_guesses(optimizer: Optimizer, x0: Any) -> None:
    """Queues the guesses that the optimizer has neither evaluated nor queued."""
    spec, search = optimizer._spec, optimizer._search
    try:
        points = spec.space.check(as_added(spec, x0, None, None)[0])
    except InputError as error:
        raise InputError(f"x0: {error}") from None
    known = search.proposals.queue.x.tolist()
    if optimizer._results_kept.keep_all:
        known += [each.x.tolist() for each in optimizer.history() if not each.retracted]
    else:  # without a history, the checkpoint notes which guesses it was given
        digest = blake2b(points.tobytes(), digest_size=8).hexdigest()
        if spec.metadata.get(_DIGEST) == digest:
            return
        search.set_spec(replace(spec, metadata={**spec.metadata, _DIGEST: digest}))
    seen = set(map(tuple, known))
    new = points[[tuple(each) not in seen for each in points.tolist()]]
    if len(new) and optimizer.ending in ("budget", "target"):
        warn_user(f"x0 is not evaluated: the checkpoint's search has ended ({optimizer.ending})")
    elif len(new):
        search.add(new)
