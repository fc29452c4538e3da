"""What the models expect of a design that was not run."""

import math
from typing import NamedTuple

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.response_surface import CONSTANT, UnmodelledError
from deserver.common.arrays import Floats
from deserver.common.errors import InputError


class Prediction(NamedTuple):
    """A model's value of one output, and its standard error.

    The error is infinite where the results say nothing, and the value is NaN without a model.
    """

    value: float
    error: float


def predict(models: ModelCache, x: Floats) -> dict[str, Prediction]:
    """Every output at one point. Raises `InputError` if no output has a model."""
    found, reasons = {}, []
    for output in models.outputs:
        try:
            predicted = models.surface(output).predictions(x[None], noisy=models.spec.noisy)
            found[output] = Prediction(*(each.item() for each in predicted))
        except UnmodelledError as reason:
            known, values = models.known(output)
            if str(reason) == CONSTANT and values.min() == values.max():
                is_tried = ((known.min(axis=0) < known.max(axis=0)) | (known[0] == x)).all()
                found[output] = Prediction(values[0].item(), 0.0 if is_tried else math.inf)
            else:
                found[output] = Prediction(math.nan, math.inf)
                reasons.append(str(reason))
    if len(reasons) == len(found):
        raise InputError(f"there is nothing to predict from. {''.join(reasons[:1])}".strip())
    return found
