"""CEC2015, learning-based (Liang, Qu, Suganthan and Chen): 15 functions.

No package ships the organisers' data. Without their folder, each function borrows the shifts,
matrices and shuffles of a CEC2014 or CEC2017 function: the substitute instance.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from deserver import InputError
from deserver_cec._suites import cec2014, cec2017
from deserver_cec._suites.parts import (
    ACKLEY,
    CIGAR,
    ELLIPTIC,
    GRIEROSEN,
    HAPPY_CAT,
    HGBAT,
    KATSUURA,
    RASTRIGIN,
    ROSENBROCK,
    SCAFFER6,
    SCHWEFEL,
    WEIERSTRASS,
    Composition,
    Frame,
    Part,
    assemble,
)
from deserver_cec._suites.suite import Floats, Instance, Suite
from deserver_cec._text import read_text

_H1, _H2, _H3 = (cec2014.HYBRIDS[number] for number in (17, 19, 21))

# The lambdas are the code's, which differ from the report's in F12 and F13.
_FUNCTIONS: dict[int, Part | Composition] = {
    1: ELLIPTIC,
    2: CIGAR,
    3: ACKLEY,
    4: RASTRIGIN,
    5: SCHWEFEL,
    6: _H1,
    7: _H2,
    8: _H3,
    9: Composition([SCHWEFEL.plain, RASTRIGIN, HGBAT], [20, 20, 20], [1, 1, 1], [0, 200, 100]),
    10: Composition([_H1, _H2, _H3], [10, 30, 50], [1, 1, 1], [0, 200, 100]),
    11: Composition(
        [HGBAT, RASTRIGIN, SCHWEFEL, WEIERSTRASS, ELLIPTIC],
        [10, 10, 10, 20, 20],
        [10, 10, 2.5, 25, 1e-6],
        [0, 100, 200, 400, 300],
    ),
    12: Composition(
        [SCHWEFEL, RASTRIGIN, ELLIPTIC, SCAFFER6, HAPPY_CAT],
        [10, 20, 20, 30, 30],
        [2.5, 10, 1e-6, 10, 10],
        [0, 100, 200, 200, 100],
    ),
    13: Composition(
        [_H3, RASTRIGIN, _H1, SCHWEFEL, SCAFFER6],
        [10, 10, 10, 20, 20],
        [1, 10, 1, 2.5, 10],
        [200, 400, 300, 100, 0],
    ),
    14: Composition(
        [HAPPY_CAT, GRIEROSEN, SCHWEFEL, SCAFFER6, ELLIPTIC, CIGAR, RASTRIGIN],
        [10, 20, 30, 40, 50, 50, 50],
        [10, 2.5, 2.5, 10, 1e-6, 1e-6, 10],
        [0, 100, 400, 200, 300, 400, 300],
    ),
    15: Composition(
        [
            *(RASTRIGIN, WEIERSTRASS, HAPPY_CAT, SCHWEFEL, ROSENBROCK),
            *(HGBAT, KATSUURA, SCAFFER6, GRIEROSEN, ACKLEY),
        ],
        [10, 10, 20, 20, 30, 30, 40, 40, 50, 50],
        [0.1, 0.25, 0.1, 0.025, 1e-3, 0.1, 1e-5, 10, 0.025, 1e-3],
        [300, 500, 300, 100, 400, 200, 400, 0, 100, 200],
    ),
}
_SHUFFLED = (6, 7, 8, 10, 13)
_BORROWED_FROM_2014 = {1: 1, 2: 2, 3: 5, 4: 9, 5: 11, 6: 17, 7: 19, 8: 21}
_BORROWED_FROM_2017 = {9: 21, 10: 29, 11: 25, 12: 26, 13: 30, 14: 27, 15: 28}
_SHIFT_LENGTH = 100


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    if data is None:
        return _substitute(function, dimension)
    if not data.is_dir():
        raise InputError(f"data: {data} is not a folder")
    definition, count = _FUNCTIONS[function], 1
    if isinstance(definition, Composition):
        count = len(definition.parts)
        offsets = _numbers(data / f"bias_{function}.txt", count)
        definition = definition._replace(offsets=offsets.tolist())
    frames = _read_frames(data, function, dimension, count)
    return assemble(definition, frames.__getitem__, 100 * function)


def _substitute(function: int, dimension: int) -> Instance:
    if function in _BORROWED_FROM_2014:
        frame = partial(cec2014.load_frame, _BORROWED_FROM_2014[function], dimension)
    else:
        frame = partial(cec2017.load_frame, _BORROWED_FROM_2017[function], dimension)
    return replace(assemble(_FUNCTIONS[function], frame, 100 * function), substitute=True)


def _read_frames(folder: Path, function: int, dimension: int, count: int) -> list[Frame]:
    shifts = _numbers(folder / f"shift_data_{function}.txt", count, _SHIFT_LENGTH)
    matrices = _numbers(folder / f"M_{function}_D{dimension}.txt", count, dimension, dimension)
    frames = [Frame(shifts[i, :dimension], matrices[i].T) for i in range(count)]
    if function not in _SHUFFLED:
        return frames
    path = folder / f"shuffle_data_{function}_D{dimension}.txt"
    shuffles = _numbers(path, count, dimension) - 1
    if (np.sort(shuffles) != np.arange(dimension)).any():
        raise InputError(f"data: {path} must hold permutations of 1 to {dimension}")
    return [frames[i]._replace(shuffle=shuffles[i].astype(np.intp)) for i in range(count)]


def _numbers(path: Path, *shape: int) -> Floats:
    """The first numbers of a file, in that shape."""
    if not path.is_file():
        raise InputError(f"data: {path} is missing. Name the organisers' input_data folder.")
    needed = int(np.prod(shape))
    words = read_text(path).split()[:needed]
    try:
        numbers = np.array(words, dtype=np.float64)
    except ValueError as error:
        raise InputError(f"data: {path} must hold numbers only: {error}") from None
    if len(numbers) < needed or not np.isfinite(numbers).all():
        raise InputError(f"data: {path} must start with {needed} finite numbers")
    return numbers.reshape(shape)


SUITE = Suite("cec2015", 15, (10, 30, 50, 100), _build, takes_data=True)
