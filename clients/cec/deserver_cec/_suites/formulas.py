"""The basic functions that the suites share, before any shift, scale or rotation.

Each takes an n by D array and gives n values. A row's value must not depend on the other rows,
to the last bit, or a run would depend on how its candidates were batched.
"""

from functools import cache

import numpy as np

from deserver_cec._suites.suite import Floats

_TAU = 2 * np.pi


def multiply(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, a row at a time: BLAS rounds differently for different batch sizes."""
    return (rows[:, None, :] @ matrix)[:, 0, :]


def total(terms: Floats) -> Floats:
    """The sum of each row."""
    sums: Floats = np.einsum("ij->i", terms)  # several times faster than sum() on short rows
    return sums


@cache
def ramp(size: int) -> Floats:
    """From 0 to 1 in equal steps."""
    return np.arange(size, dtype=np.float64) / max(size - 1, 1)


def sphere(z: Floats) -> Floats:
    return total(z * z)


def prefix_squares(z: Floats) -> Floats:
    """Schwefel's problem 1.2."""
    return sphere(np.cumsum(z, axis=1))


def elliptic(z: Floats) -> Floats:
    return total(z * z * 1e6 ** ramp(z.shape[1]))


def cigar(z: Floats) -> Floats:
    return z[:, 0] ** 2 + 1e6 * sphere(z[:, 1:])


def discus(z: Floats) -> Floats:
    return 1e6 * z[:, 0] ** 2 + sphere(z[:, 1:])


def sum_of_powers(z: Floats) -> Floats:
    return total(np.abs(z) ** np.arange(1.0, z.shape[1] + 1))


def zakharov(z: Floats) -> Floats:
    squared = (0.5 * total(z * np.arange(1.0, z.shape[1] + 1))) ** 2
    return sphere(z) + squared + squared**2


def rosenbrock(z: Floats) -> Floats:
    """With its minimum moved to the origin."""
    z = z + 1
    return total(_valley(z[:, :-1], z[:, 1:]))


def griewank(z: Floats) -> Floats:
    waves: Floats = _cos(z / np.sqrt(np.arange(1, z.shape[1] + 1))).prod(axis=1)
    return 1 + sphere(z) / 4000 - waves


def griewank_rosenbrock(z: Floats) -> Floats:
    """With its minimum moved to the origin."""
    z = z + 1
    heights = _valley(z, _following(z))
    return total(heights * heights / 4000 - _cos(heights) + 1)


def ackley(z: Floats) -> Floats:
    size = z.shape[1]
    funnel: Floats = 20 * np.exp(-0.2 * np.sqrt(sphere(z) / size))
    ripples: Floats = np.exp(total(_cos(_TAU * z)) / size)
    return 20 + np.e - funnel - ripples


def rastrigin(z: Floats) -> Floats:
    return total(z * z + 20 * _sin_squared(np.pi * z))


def weierstrass(z: Floats) -> Floats:
    """The sum over k = 0..20 of (1 - cos(2 pi 3^k z)) / 2^k."""
    # Cubing a point of the unit circle triples its angle, far faster than a cosine and
    # with no more rounding error than the product 3^k z has.
    waves = _cos(_TAU * z)
    point = waves + 1j * _sin(_TAU * z)
    for k in range(1, 21):
        point = point * point * point
        waves += 0.5**k * point.real
    return total((2 - 0.5**20) - waves)


def schwefel(z: Floats) -> Floats:
    """With its minimum moved to the origin, and folded back with a penalty beyond 500."""
    size = z.shape[1]
    z = z + 420.9687462275036
    distance = np.abs(z)
    excess = np.maximum(distance - 500, 0)
    folded = np.where(excess > 0, 500 * (np.floor(distance / 500) + 1) - distance, distance)
    gains = np.copysign(folded, z) * _sin(np.sqrt(folded)) - excess * excess / (10000 * size)
    values: Floats = 418.9828872724338 * size - total(gains)
    return values


def katsuura(z: Floats) -> Floats:
    size = z.shape[1]
    # Term k is the distance from z to the nearest multiple of 2^-k; each gives the next exactly.
    term = np.abs(z - np.rint(z))
    roughness = np.zeros_like(z)
    for k in range(1, 33):
        term = np.minimum(term, 0.5**k - term)
        roughness += term
    logarithm = total(np.log1p(np.arange(1.0, size + 1) * roughness))
    values: Floats = 10 / size**2 * np.expm1(10 / size**1.2 * logarithm)
    return values


def happy_cat(z: Floats) -> Floats:
    size = z.shape[1]
    squares, sums = sphere(z - 1), total(z - 1)
    values: Floats = np.abs(squares - size) ** 0.25 + (0.5 * squares + sums) / size + 0.5
    return values


def hgbat(z: Floats) -> Floats:
    squares, sums = sphere(z - 1), total(z - 1)
    values: Floats = np.abs(squares**2 - sums**2) ** 0.5 + (0.5 * squares + sums) / z.shape[1] + 0.5
    return values


def scaffer6(z: Floats) -> Floats:
    """Schaffer's F6 over cyclic pairs, under the name that the suites give it."""
    squares = z * z
    radii = squares + _following(squares)
    return total(0.5 + (_sin_squared(np.sqrt(radii)) - 0.5) / (1 + 0.001 * radii) ** 2)


def schaffer7(z: Floats) -> Floats:
    radii = np.sqrt(z[:, :-1] ** 2 + z[:, 1:] ** 2)
    terms = np.sqrt(radii) * (1 + _sin_squared(50 * radii**0.2))
    values: Floats = (total(terms) / (z.shape[1] - 1)) ** 2
    return values


def levy(z: Floats) -> Floats:
    """Its minimum is at all ones."""
    w = 1 + (z - 1) / 4
    head, last = w[:, :-1], w[:, -1]
    middle = total((head - 1) ** 2 * (1 + 10 * _sin_squared(np.pi * head + 1)))
    tail = (last - 1) ** 2 * (1 + _sin_squared(_TAU * last))
    return _sin_squared(np.pi * w[:, 0]) + middle + tail


def lunacek(z: Floats, rotated: Floats) -> Floats:
    """Two funnels over `z`, under Rastrigin's ripples over `rotated`."""
    size = z.shape[1]
    depth = 1 - 1 / (2 * np.sqrt(size + 20) - 8.2)
    second_funnel = size + depth * sphere(z + 2.5 + np.sqrt(5.25 / depth))
    funnels: Floats = np.minimum(sphere(z), second_funnel)
    return funnels + 20 * total(_sin_squared(np.pi * rotated))


def _valley(a: Floats, b: Floats) -> Floats:
    return 100 * (a * a - b) ** 2 + (a - 1) ** 2


def _following(z: Floats) -> Floats:
    """Each entry's right neighbour, with the first after the last."""
    return np.concatenate([z[:, 1:], z[:, :1]], axis=1)


# NumPy has vector code for the tangent of doubles but none for their sine and cosine. Where it
# applies (AVX-512), these three are three times as fast.


def _cos(angles: Floats) -> Floats:
    values: Floats = 2 / (1 + np.tan(0.5 * angles) ** 2) - 1
    return values


def _sin(angles: Floats) -> Floats:
    tangents = np.tan(0.5 * angles)
    values: Floats = 2 * tangents / (1 + tangents**2)
    return values


def _sin_squared(angles: Floats) -> Floats:
    squares = np.tan(angles) ** 2
    values: Floats = squares / (1 + squares)
    return values
