"""The model's own minimum, by damped Newton steps that keep to its constraints and to a box."""

import numpy as np

from deserver.algorithms.auto.projection import project
from deserver.algorithms.auto.surrogate import Surrogate
from deserver.common.arrays import Floats

_DAMPINGS = np.array([1e-9, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0])[:, None]
_FRACTIONS = np.array([1.0, 0.7, 0.4, 0.2, 0.05])[:, None]
_TINY = 1e-150


def descend(
    model: Surrogate, point: Floats, box: tuple[Floats, Floats], radius: float, margin: float
) -> Floats:
    """A better point by the model, about `radius` away at the most in the model's frame.

    It aims to stay `margin` inside each constraint, since the model is never exact.
    """
    outward, (low, high) = model.frame.outward, box
    predicted = model(point[None])[0]
    mixture = np.eye(1, len(predicted))[0]  # of the Lagrangian: 1, then the multipliers
    binding = np.zeros(len(predicted) - 1 + 2 * len(point), dtype=np.bool_)
    steps = 2 if len(predicted) == 1 else 4
    for _ in range(steps):
        gradients = model.gradients(point)
        basis = _unit_curvature(model.hessian(point, mixture), gradients[0], radius / 2)
        normals = np.vstack([gradients[1:], outward.T, -outward.T]) @ basis
        room = np.concatenate([-predicted[1:] - margin, high - point, point - low])
        step, multipliers = project(-gradients[0] @ basis, normals, room, binding)
        step = basis @ step
        step *= min(1.0, radius / (float(np.linalg.norm(step)) + _TINY))
        mixture[1:] = multipliers[: len(predicted) - 1].clip(0, 1e6)

        line = (point + _FRACTIONS * (step @ outward)).clip(low, high)
        outcomes = model(line)
        penalties = np.maximum(outcomes[:, 1:], 0) @ (2 * mixture[1:] + 1e-3)
        best = (outcomes[:, 0] + penalties).argmin()
        point, predicted = line[best], outcomes[best]
    return point


def _unit_curvature(hessian: Floats, gradient: Floats, radius: float) -> Floats:
    """A basis in which the Hessian is the identity, once damped to give a step within `radius`."""
    curvatures, axes = np.linalg.eigh(hessian)
    damped = np.abs(curvatures) + _DAMPINGS * (np.linalg.norm(gradient) / radius + 1e-12)
    too_long = np.linalg.norm(gradient @ axes / damped, axis=1) > radius
    basis: Floats = axes / np.sqrt(damped[min(np.count_nonzero(too_long), len(damped) - 1)])
    return basis
