"""One benchmark function at one dimension, as users call it."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from deserver import InputError
from deserver_cec._suites import find_suite
from deserver_cec._suites.suite import Floats, Instance


class Problem:
    """A function to minimize, made by `problem`.

    Call it on an n by D array for n values, or on one point for a float. A point's value does
    not depend on the rest of its batch, and noise is drawn point by point in the order of the
    calls. A pickled copy goes on with the same stream of noise.

    Attributes:
        suite, function, dimension: Which problem this is.
        low, high: The box to search, D numbers each.
        start_low, start_high: Where the search must start. This is the box, except in
            CEC2005's F7 and F25, which start away from their optimum.
        optimum, optimum_value: The best point and its value. None in CEC2011.
        noisy: Whether the values carry noise.
        substitute: Whether this is CEC2015 on other data than the organisers'. Such results
            cannot be compared with published ones.
    """

    def __init__(
        self,
        suite: str,
        function: int,
        dimension: int,
        noise: np.random.Generator | None,
        data: Path | None,
    ) -> None:
        self.suite = suite
        self.function = function
        self.dimension = dimension
        self._noise = noise
        self._data = data
        self._instance = instance = _instance(suite, function, dimension, data)
        self.low, self.high = (self._vector(bound) for bound in instance.box)
        self.start_low, self.start_high = (self._vector(b) for b in instance.start or instance.box)
        self.optimum = None if instance.optimum is None else self._vector(instance.optimum)
        self.optimum_value = instance.optimum_value
        self.noisy = noise is not None and instance.evaluate_noisy is not None
        self.substitute = instance.substitute

    @overload
    def __call__(self, x: Floats) -> Floats: ...
    @overload
    def __call__(self, x: ArrayLike) -> Any: ...
    def __call__(self, x: ArrayLike) -> Any:
        points = self._checked(x)
        if points.ndim == 1:
            return float(self._evaluate(points[None, :])[0])
        return self._evaluate(points) if len(points) else np.empty(0)

    def __repr__(self) -> str:
        note = ", substitute instance" if self.substitute else ""
        return f"<Problem {self.suite} F{self.function}, {self.dimension}D{note}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.suite, self.function, self.dimension, self._noise, self._data)

    def _vector(self, values: Floats | float) -> Floats:
        return np.full(self.dimension, values, dtype=np.float64)

    def _checked(self, x: ArrayLike) -> Floats:
        try:
            # One memory layout, because NumPy's order of summation depends on it.
            points = np.asarray(x, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"x must be an array of numbers: {error}") from None
        if points.ndim not in (1, 2) or points.shape[-1] != self.dimension:
            raise InputError(
                f"x must have the shape (n, {self.dimension}) or ({self.dimension},), "
                f"not {points.shape}"
            )
        return points

    def _evaluate(self, points: Floats) -> Floats:
        # The organisers' code overflows silently far from the box, and so does this.
        with np.errstate(all="ignore"):
            if self._noise is None or self._instance.evaluate_noisy is None:
                return self._instance.evaluate(points)
            return self._instance.evaluate_noisy(points, self._noise.standard_normal(len(points)))


def problem(
    suite: str,
    function: int | str,
    dimension: int | None = None,
    *,
    noise: bool = True,
    seed: int | None = None,
    data: str | os.PathLike[str] | None = None,
) -> Problem:
    """A function of a CEC suite.

        f = deserver_cec.problem("cec2017", 5, 30)
        errors = f(np.random.uniform(f.low, f.high, (100, 30))) - f.optimum_value

    Args:
        suite: "cec2005", "cec2011", "cec2013", "cec2014", "cec2015", "cec2017", "cec2020"
            or "cec2022".
        function: Its number in the organisers' code, from 1. CEC2011 also takes labels
            such as "T11.3".
        dimension: One that the suite defines. CEC2011's problems have their own.
        noise: False turns off the noise of CEC2005's F4, F17, F24 and F25.
        seed: The seed of that noise.
        data: The folder of the organisers' CEC2015 data. Without it CEC2015 is a substitute
            instance. Other suites take none.
    """
    found = find_suite(suite)
    number = found.number(function)
    if data is not None and not found.takes_data:
        raise InputError(f"data: only cec2015 takes a data folder, not {found.name}")
    try:
        generator = np.random.default_rng(seed) if noise else None
    except (TypeError, ValueError):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}") from None
    folder = None if data is None else Path(data).expanduser().resolve()
    return Problem(found.name, number, found.dimension(number, dimension), generator, folder)


def _instance(suite: str, function: int, dimension: int, data: Path | None) -> Instance:
    if data is None:
        return _packaged_instance(suite, function, dimension)
    return find_suite(suite).build(function, dimension, data)  # the user's files may change


@lru_cache(maxsize=64)
def _packaged_instance(suite: str, function: int, dimension: int) -> Instance:
    return find_suite(suite).build(function, dimension, None)
