"""The initial design of a problem file, which a spec keeps in its metadata."""

import json
from contextlib import suppress

import numpy as np

from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.problem.spec import Spec

INITIAL_KEY = "deserver.initial"
"""In a spec: the initial design's x, as JSON. That design is the session's candidate 1."""

LATER_INITIAL = "deserver.later_initial"
"""In a spec: the same for an initial design that came with a revision."""


def initial_design(
    spec: Spec, keys: tuple[str, ...] = (INITIAL_KEY, LATER_INITIAL)
) -> Floats | None:
    """The first design under these keys that lies within the bounds."""
    for key in keys:
        with suppress(KeyError, ValueError, TypeError, RecursionError, InputError):  # anyone's text
            x = np.array(json.loads(spec.metadata[key]), dtype=np.float64).reshape(1, -1)
            return np.asarray(spec.space.check(x, evaluated=True)[0])
    return None
