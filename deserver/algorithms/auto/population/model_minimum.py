"""The minimum of the population's model, by damped Newton steps within a box."""

import numpy as np

from deserver.common.arrays import Floats
from deserver.models.qp import project
from deserver.models.rbf import Rbf

_DAMPINGS = np.array([1e-9, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0])[:, None]
_FRACTIONS = np.array([1.0, 0.7, 0.4, 0.2, 0.05])[:, None]
_STEPS = 2


def model_minimum(model: Rbf, point: Floats, low: Floats, high: Floats, radius: float) -> Floats:
    """A better point by a model of one value, about `radius` away at most after whitening."""
    outward, binding = model.whitening.outward, np.zeros(2 * len(point), dtype=np.bool_)
    for _ in range(_STEPS):
        gradient, hessian = model.derivatives(point)
        curvatures, axes = np.linalg.eigh(hessian)
        damped = np.abs(curvatures) + _DAMPINGS * (2 * np.linalg.norm(gradient) / radius + 1e-12)
        too_long = np.linalg.norm(gradient @ axes / damped, axis=1) > radius / 2
        # In this basis the damped Hessian is the identity, so the step is a projection.
        basis = axes / np.sqrt(damped[min(np.count_nonzero(too_long), len(damped) - 1)])
        normals, room = np.vstack([outward.T, -outward.T]) @ basis, np.r_[high - point, point - low]
        step = basis @ project(-gradient @ basis, normals, room, binding)[0]
        step *= min(1.0, radius / (float(np.linalg.norm(step)) + 1e-150))
        line = (point + _FRACTIONS * (step @ outward)).clip(low, high)
        point = line[model(line)[:, 0].argmin()]
    return point
