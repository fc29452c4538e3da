"""How near `importance()` comes to known shares, on histories that `auto` made at 50·D.

python -m benchmarks.importance
"""

import argparse
from collections.abc import Callable, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

import deserver
from deserver import Choice, Real


class KnownShares(NamedTuple):
    """A function of variables by name, and their exact total effects in any unit."""

    function: Callable[..., float]
    space: Mapping[str, Any]
    effects: list[float]

    def shares(self) -> dict[str, float]:
        """As `Importance.shares`."""
        return dict(zip(self.space, np.divide(self.effects, sum(self.effects)), strict=True))


def box(names: str, low: float = -1.0, high: float = 1.0) -> dict[str, tuple[float, float]]:
    """A variable for each letter."""
    return dict.fromkeys(names, (low, high))


# On [-1, 1], x has the variance 1/3, x² has 4/45, and a product of two has 1/9.
KNOWN = {
    "dummies": KnownShares(
        lambda a, b, c, **_: 4 * a**2 + 2 * b**2 + c**2, box("abcde"), [16, 4, 1, 0, 0]
    ),
    "interaction": KnownShares(
        lambda a, b, c, d: 4 * a * b + c, box("abcd"), [16 / 9, 16 / 9, 1 / 3, 0]
    ),
    "Ishigami": KnownShares(
        lambda a, b, c, d: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
        box("abcd", -np.pi, np.pi),
        [0.5576, 0.4424, 0.2437, 0],
    ),
    "log scale": KnownShares(
        lambda k, a, b, c: np.log10(k) ** 2 + 3 * a + b,
        {"k": Real(1e-3, 1e3, log=True), **box("abc")},
        [81 * 4 / 45, 3, 1 / 3, 0],
    ),
    "choice": KnownShares(
        lambda kind, colour, a, b: {"p": 3, "q": 0, "r": 5, "s": 1}[kind] + 2 * a + 2 * b**2,
        {"kind": Choice(list("pqrs")), "colour": Choice(list("xyz")), **box("ab")},
        [3.6875, 0, 4 / 3, 16 / 45],
    ),
}


def estimated(known: KnownShares, seed: int) -> dict[str, float]:
    """The shares after a search; none if the results cannot tell."""
    budget = 50 * len(known.space)
    result = deserver.minimize(
        lambda params: known.function(**params), known.space, max_evaluations=budget, seed=seed
    )
    return result.importance().shares


def is_in_order(found: Mapping[str, float], true: Mapping[str, float]) -> bool:
    """Whether the order is right wherever true shares differ twofold."""
    pairs = [(a, b) for a, b in permutations(true, 2) if true[a] and true[a] >= 2 * true[b]]
    return bool(found) and all(found[a] > found[b] for a, b in pairs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(1, parser.parse_args().seeds + 1)
    for name, known in KNOWN.items():
        true, runs = known.shares(), [estimated(known, seed) for seed in seeds]
        misses = [(abs(run[n] - true[n]), true[n]) for run in runs for n in run]
        print(
            f"{name}: {sum(is_in_order(run, true) for run in runs)} of {len(runs)} in order; "
            f"largest error {max(misses, default=[np.nan])[0]:.1%}, largest dummy "
            f"{max((miss for miss, share in misses if not share), default=np.nan):.2%}"
        )
    rng = np.random.default_rng(1)
    noise = KnownShares(lambda **_: rng.normal(), box("abcd"), [])
    print(f"noise: {sum(not estimated(noise, seed) for seed in seeds)} of {len(seeds)} cannot tell")


if __name__ == "__main__":
    main()
