"""The nearest point of a polyhedron: the quadratic program that each constrained step needs."""

import math

import numpy as np

from deserver.common.arrays import Bools, Floats

HARD = 1e-12
"""The softness of a row that must hold."""

_FREE = 10.0  # the unit of a plane's offset, so large that its size hardly counts
_BOLD_TURNS = 6  # in which many rows change at once; that is quick, but can go in circles


def separating_plane(inside: Floats, outside: Floats) -> tuple[Floats, float] | None:
    """The widest parting of two sets of points, or None if no plane parts them.

    With the normal and offset that it gives, x @ normal - offset is at most -1 inside, and at
    least 1 outside.
    """
    points = np.vstack([inside, -outside])
    signs = np.repeat([-_FREE, _FREE], [len(inside), len(outside)])
    normals, room = np.column_stack([points, signs]), np.full(len(points), -1.0)
    binding = np.zeros(len(room), dtype=np.bool_)
    found = project(np.zeros(normals.shape[1]), normals, room, binding, 1e-8)[0]
    return (found[:-1], _FREE * float(found[-1])) if (normals @ found).max() < -0.5 else None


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
