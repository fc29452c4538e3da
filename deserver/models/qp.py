"""The nearest point of a polyhedron: the quadratic program that each constrained step needs."""

import math

import numpy as np

from deserver.common.arrays import Bools, Floats

HARD = 1e-12
"""The softness of a row that must hold."""

_BOLD_TURNS = 6  # in which many rows change at once; that is quick, but can go in circles


def project(
    point: Floats, normals: Floats, room: Floats, binding: Bools, softness: Floats | float = HARD
) -> tuple[Floats, Floats]:
    """The nearest x to `point` with normals @ x <= room, and the multiplier of each row.

    An active-set method with a limit on its work, so the answer can be rough. `binding` is a
    guess at the rows that bind, and is corrected. A row gives way by softness times multiplier.
    """
    multipliers, excess = np.zeros(len(room)), normals @ point - room
    if excess.max() <= 0:
        binding[:] = False
        return point, multipliers
    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-150
    normals, excess = normals / lengths[:, None], (excess / lengths).clip(-1e50, 1e50)
    give, tolerance = multipliers + softness, 1e-11 * max(math.sqrt(point @ point), excess.max())
    for turn in range(2 * len(point) + 20):
        rows = binding.nonzero()[0]
        held, forces = normals[rows], excess[rows]
        if len(rows):
            products = held @ held.T
            products.flat[:: len(rows) + 1] += give[rows]
            forces = np.linalg.solve(products, forces)
            if forces.min() < 0:
                binding[rows[forces < 0] if turn < _BOLD_TURNS else rows[forces.argmin()]] = False
                continue
        unmet = excess - normals @ (forces @ held)
        unmet[rows] = 0.0
        if unmet.max() <= tolerance:
            break
        violated = unmet > tolerance
        is_bold = turn < _BOLD_TURNS and len(rows) + np.count_nonzero(violated) <= len(point)
        binding[violated if is_bold else unmet.argmax()] = True
    multipliers[rows] = forces
    return point - forces @ held, multipliers / lengths
