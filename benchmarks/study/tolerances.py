"""Searches under scatter, against the true robust optimum and a search over a fixed sample.

python -m benchmarks.study.tolerances [NAME ... | coverage]
"""

import statistics
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import click
import numpy as np
from scipy.optimize import minimize

import deserver
from deserver import Limit, Scatter
from deserver.common.arrays import Floats
from deserver.problem.scatter import Spread
from deserver.problem.space import Space

_CHANCE, _ENOUGH, _RUNS_PER_INPUT, _FIXED_DRAWS = 0.99, 0.98, 50, 30


class ScatteredModel(NamedTuple):
    """`outputs` takes numbers or arrays, and gives the objective and then what must be under 1."""

    space: dict[str, tuple[float, float]]
    scatter: dict[str, Scatter]
    outputs: Callable[..., list[Any]]


def _rod(outer: Any, wall: Any, load: Any, strength: Any) -> list[Any]:
    area = np.pi * outer * wall
    return [area, load / area / strength, load / (8.1e-2 * area * outer**2), outer / wall / 40]


def _beam(w: Any, h: Any, down: Any, side: Any, young: Any, strength: Any) -> list[Any]:
    stress = 6e3 * (down / (w * h**2) + side / (h * w**2))
    sag = 4e9 / (young * w * h) * np.hypot(down / h**2, side / w**2)
    return [w * h, stress / strength, sag / 5.5]


def _divider(r1: Any, r2: Any, c: Any) -> list[Any]:
    ratio, lag = r2 / (r1 + r2), c * r1 * r2 / (r1 + r2)
    return [25 / (r1 + r2) + 0.02 / c, ratio / 0.45, 0.36 / ratio, lag / 8]


def _spring(wire: Any, coil: Any, turns: Any, force: Any, modulus: Any) -> list[Any]:
    stress = 8 * force * coil / (np.pi * wire**3) * (1 + 0.6 * wire / coil)
    travel = 8 * force * coil**3 * turns / (modulus * wire**4)
    return [wire**2 * coil * (turns + 2), stress / 700, 25 / travel, (coil + wire) / 34]


def _stack(a: Any, b: Any, c: Any, d: Any, e: Any) -> list[Any]:
    gap = np.sqrt(a**2 + b**2) + c - d * np.cos(e / 10)
    return [1 / a + 2 / b + 1 / c + 0.1 * d + (e - 3) ** 2 / 20, gap / 4, (a + b + d) / 12]


def _shaft(**given: Any) -> list[Any]:
    sizes, loads = (np.array([given[f"{kind}{at}"] for at in range(5)]) for kind in "dp")
    moments = [sum(loads[at] * (at - own + 1) for at in range(own, 5)) for own in range(5)]
    stresses = [moment / size**3 for moment, size in zip(moments, sizes, strict=True)]
    twist = sum(moment / size**4 for moment, size in zip(moments, sizes, strict=True))
    return [(sizes**2).sum(axis=0), *stresses, twist / 2.9]


def _valley(x: Any, y: Any) -> list[Any]:
    return [x + y + 0.3 * (x - y) ** 2, 18 / (x**2 * y), (6 + (x - 2) ** 2 / 4) / (x + 1.2 * y)]


def _normal(mean: float, share: float) -> Scatter:
    return Scatter(mean=mean, sd=mean * share)


MODELS = {
    "valley": ScatteredModel(
        {"x": (1, 8), "y": (1, 8)}, {"x": Scatter(sd=0.2), "y": Scatter(sd=0.2)}, _valley
    ),
    "divider": ScatteredModel(
        {"r1": (2, 60), "r2": (2, 60), "c": (0.1, 2)},
        {"r1": Scatter(percent=5), "r2": Scatter(percent=5), "c": Scatter(percent=20)},
        _divider,
    ),
    "rod": ScatteredModel(
        {"outer": (20, 90), "wall": (0.5, 6)},
        {"wall": Scatter(within=0.1), "load": _normal(5e4, 0.1), "strength": _normal(300, 0.06)},
        _rod,
    ),
    "spring": ScatteredModel(
        {"wire": (1.5, 6), "coil": (12, 32), "turns": (3, 20)},
        {
            **{"wire": Scatter(sd=0.03), "coil": Scatter(within=0.4)},
            **{"force": _normal(250, 0.05), "modulus": Scatter(low=7.6e4, high=8.2e4)},
        },
        _spring,
    ),
    "stack": ScatteredModel(
        dict.fromkeys("abcde", (1, 8)), {name: Scatter(within=0.15) for name in "abcde"}, _stack
    ),
    "beam": ScatteredModel(
        {"w": (20, 90), "h": (20, 120)},
        {
            **{"w": Scatter(sd=0.4), "h": Scatter(sd=0.4), "young": _normal(2e5, 0.04)},
            **{
                "down": _normal(4e3, 0.12),
                "side": _normal(2e3, 0.2),
                "strength": _normal(280, 0.05),
            },
        },
        _beam,
    ),
    "shaft": ScatteredModel(
        {f"d{at}": (0.8, 4) for at in range(5)},
        {f"d{at}": Scatter(percent=2) for at in range(5)}
        | {f"p{at}": _normal(1, 0.15) for at in range(5)},
        _shaft,
    ),
}


def _parts(model: ScatteredModel, x: Floats, offsets: Floats) -> Floats:
    """The outputs of some parts of one design, a row for each output."""
    spread = Spread(model.scatter, Space.of(model.space))
    centre, deviation = spread.about(x)
    inputs = {name: np.full(len(offsets), each) for name, each in zip(model.space, x, strict=True)}
    inputs |= dict(zip(spread.names, (centre + deviation * offsets).T, strict=True))
    return np.array(model.outputs(**inputs))


def _draws(model: ScatteredModel, count: int, seed: int) -> Floats:
    return Spread(model.scatter, Space.of(model.space)).draws(np.random.default_rng(seed), count)


def true_optimum(model: ScatteredModel) -> float:
    """The least mean that meets each limit by its chance, over 100,000 fixed draws."""
    offsets, (low, high) = _draws(model, 100_000, 0), np.array(list(model.space.values())).T

    def summary(unit: Floats) -> Floats:
        outputs = _parts(model, low + unit * (high - low), offsets)
        return np.array([outputs[0].mean(), *np.quantile(outputs[1:], _CHANCE, axis=1)])

    size = abs(summary(start := np.full(len(low), 0.5))[0])
    found = minimize(  # type: ignore[call-overload]  # the stubs want a typed dict of options
        lambda unit: summary(unit)[0] / size,
        start,
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        constraints={"type": "ineq", "fun": lambda unit: 1 - summary(unit)[1:]},
        options={"eps": 1e-4, "ftol": 1e-6},
    )
    return float(found.fun * size)


def searched(model: ScatteredModel, seed: int, *, fixed: bool) -> Floats | None:
    """The best design. A `fixed` search sees the mean and the worst of 30 draws for each."""
    budget = _RUNS_PER_INPUT * (len(model.space) + len(model.scatter))
    offsets, middle = _draws(model, _FIXED_DRAWS, seed), np.mean(list(model.space.values()), axis=1)
    names = ["cost", *(f"use{at}" for at in range(len(_parts(model, middle, offsets)) - 1))]

    def over_draws(params: Mapping[str, float]) -> dict[str, float]:
        outputs = _parts(model, np.array(list(params.values())), offsets)
        return dict(zip(names, [outputs[0].mean(), *outputs[1:].max(axis=1)], strict=True))

    def one_part(params: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(names, map(float, model.outputs(**params)), strict=True))

    best = deserver.minimize(
        over_draws if fixed else one_part,
        model.space,
        objectives={"cost": "min"},
        constraints={name: Limit(max=1, chance=_CHANCE) for name in names[1:]},
        scatter=None if fixed else model.scatter,
        max_evaluations=budget // _FIXED_DRAWS if fixed else budget,
        seed=seed,
    ).best
    return best.x if best else None


def coverage(repeats: int = 500, parts: int = 100) -> None:
    """How often the interval of `verify` holds the true share."""
    model, x = MODELS["valley"], np.array([3.1, 2.75])
    true = (_parts(model, x, _draws(model, 1_000_000, 0))[1:] <= 1).all(axis=0).mean()
    limits, held = {"use0": Limit(max=1), "use1": Limit(max=1)}, 0

    def one_part(params: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(["value", *limits], map(float, model.outputs(**params)), strict=True))

    for seed in range(repeats):
        opt = deserver.Optimizer(model.space, constraints=limits, max_evaluations=99, seed=seed)
        low, high = deserver.verify(one_part, opt, parts, at=x, scatter=model.scatter).interval
        held += low <= true <= high
    print(f"The interval holds the true share, {true:.3f}, in {held} of {repeats} repeats.")


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--seeds", default=5, show_default=True)
@click.option("--draws", default=1_000_000, show_default=True)
def main(names: tuple[str, ...], seeds: int, draws: int) -> None:
    if names == ("coverage",):
        coverage()
        return
    print("| Problem | Scattered | Safe | Above the optimum | Fixed sample: safe | Above |")
    print("|---|---:|---:|---:|---:|---:|")
    for name in names or MODELS:
        model = MODELS[name]
        optimum, offsets, cells = true_optimum(model), _draws(model, draws, 1000), []
        for fixed in (False, True):
            found = [searched(model, seed, fixed=fixed) for seed in range(1, seeds + 1)]
            outputs = [_parts(model, x, offsets) for x in found if x is not None]
            safe = sum((each[1:] <= 1).mean(axis=1).min() >= _ENOUGH for each in outputs)
            above = statistics.median(each[0].mean() / optimum - 1 for each in outputs)
            cells += [f"{safe} of {seeds}", f"{above:.1%}"]
        print(f"| {name} | {len(model.scatter)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
