"""How the suites from 2013 on build their functions: blocks, hybrids and compositions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from deserver_cec._suites import formulas
from deserver_cec._suites.suite import Floats, Function, Instance, biased


class Frame(NamedTuple):
    """The data of one component."""

    shift: Floats
    matrix: Floats
    """Multiplies rows from the right, so it is the transpose of the organisers' matrix."""
    shuffle: NDArray[np.intp] | None = None
    second_matrix: Floats | None = None


class Part(Protocol):
    def evaluate(self, shifted: Floats, frame: Frame) -> Floats:
        """The values at points from which the frame's shift has been taken."""


@dataclass(frozen=True)
class Block:
    """A formula on scaled and rotated points."""

    formula: Function
    scale: float = 1.0
    rotated: bool = True

    @property
    def plain(self) -> Self:
        return replace(self, rotated=False)

    def evaluate(self, shifted: Floats, frame: Frame) -> Floats:
        z = self.scale * shifted
        return self.formula(formulas.multiply(z, frame.matrix) if self.rotated else z)

    def evaluate_piece(self, shuffled: Floats, piece: slice, frame: Frame) -> Floats:
        """Its share of a hybrid."""
        return self.formula(self.scale * shuffled[:, piece])


class Hybrid:
    """Shuffles the rotated variables and gives each block some tenths of them."""

    def __init__(self, *pieces: tuple[Block, int]) -> None:
        self._blocks = [block for block, _ in pieces]
        self._spans = list(pairwise(accumulate((tenths for _, tenths in pieces), initial=0)))

    def evaluate(self, shifted: Floats, frame: Frame) -> Floats:
        assert frame.shuffle is not None
        shuffled = formulas.multiply(shifted, frame.matrix).take(frame.shuffle, axis=1)
        tenth = shifted.shape[1] // 10
        values = np.zeros(len(shifted))
        for block, (start, stop) in zip(self._blocks, self._spans, strict=True):
            values += block.evaluate_piece(shuffled, slice(start * tenth, stop * tenth), frame)
        return values


class Composition(NamedTuple):
    """A mean of parts, each weighted by how near its own optimum is."""

    parts: Sequence[Part]
    sigmas: Sequence[float]
    lambdas: Sequence[float]
    offsets: Sequence[float] | None = None
    """The height of each part's optimum; 0, 100, 200, ... unless given."""

    def heights(self) -> Floats:
        if self.offsets is None:
            return 100.0 * np.arange(len(self.parts), dtype=np.float64)
        return np.array(self.offsets, dtype=np.float64)

    def bind(self, frames: Sequence[Frame]) -> Function:
        spreads = 2 * len(frames[0].shift) * np.square(self.sigmas)
        lambdas, heights = np.array(self.lambdas), self.heights()

        def evaluate(x: Floats) -> Floats:
            values, squares = np.empty((2, len(x), len(frames)))
            for i, (part, frame) in enumerate(zip(self.parts, frames, strict=True)):
                shifted = x - frame.shift
                squares[:, i] = formulas.sphere(shifted)
                values[:, i] = part.evaluate(shifted, frame)
            weights = np.where(squares == 0, 1e99, np.exp(-squares / spreads) / np.sqrt(squares))
            return weighted_mean(lambdas * values + heights, weights)

        return evaluate


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """By rows. Far from every optimum all weights underflow, and then count alike."""
    weights = np.where(formulas.total(weights)[:, None] == 0, 1.0, weights)
    return formulas.total(weights / formulas.total(weights)[:, None] * values)


def assemble(definition: Part | Composition, frame: Callable[[int], Frame], bias: int) -> Instance:
    """The instance of a definition, where `frame(i)` loads the data of its component i."""
    if isinstance(definition, Composition):
        frames = [frame(i) for i in range(len(definition.parts))]
        lowest = frames[int(np.argmin(definition.heights()))]
        return biased(definition.bind(frames), lowest.shift, bias)
    only = frame(0)
    return biased(lambda x: definition.evaluate(x - only.shift, only), only.shift, bias)


ACKLEY = Block(formulas.ackley)
CIGAR = Block(formulas.cigar)
DISCUS = Block(formulas.discus)
ELLIPTIC = Block(formulas.elliptic)
GRIEWANK = Block(formulas.griewank, 6)
GRIEROSEN = Block(formulas.griewank_rosenbrock, 0.05)
HAPPY_CAT = Block(formulas.happy_cat, 0.05)
HGBAT = Block(formulas.hgbat, 0.05)
KATSUURA = Block(formulas.katsuura, 0.05)
RASTRIGIN = Block(formulas.rastrigin, 0.0512)
ROSENBROCK = Block(formulas.rosenbrock, 0.02048)
SCAFFER6 = Block(formulas.scaffer6)
SCHWEFEL = Block(formulas.schwefel, 10)
WEIERSTRASS = Block(formulas.weierstrass, 0.005)
