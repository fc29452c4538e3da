"""A search whose limit moves by 10% at half its budget, beside a new one of the remaining half.

python -m benchmarks.study.revising
"""

import math
from collections import Counter

import click
import numpy as np

import deserver
from benchmarks.study.corners import MODELS, CornerModel

_RUNS_PER_VARIABLE = 10  # in each half
_TIE = 1e-6


def _limits(model: CornerModel, moved: int = 0, factor: float = 1.0) -> dict[str, deserver.Limit]:
    return {
        f"use{at}": deserver.Limit(max=factor if at == moved else 1) for at in range(model.limits)
    }


def _finished(opt: deserver.Optimizer, model: CornerModel, runs: int) -> deserver.Optimizer:
    for _ in range(runs):
        for each in opt.ask(1):
            cost, *uses = np.max([model.outputs(each.x, *c) for c in model.corners], axis=0)
            opt.tell(each, {"cost": cost, **{f"use{at}": use for at, use in enumerate(uses)}})
    return opt


def _standing(opt: deserver.Optimizer) -> float:
    """The best value, or for an infeasible design a number above every value."""
    best = opt.best
    assert best and best.value is not None
    return best.value if best.feasible else 1e9 * (1 + float(best.constraints.max()))


def outcome(model: CornerModel, seed: int, factor: float) -> str:
    """Whether the revised search ends "better", "worse" or the "same". The tightest limit moves."""
    half = _RUNS_PER_VARIABLE * model.dimension

    def new(limits: dict[str, deserver.Limit], budget: int) -> deserver.Optimizer:
        space = {f"x{at}": (0, 1) for at in range(model.dimension)}
        return deserver.Optimizer(
            space, objectives={"cost": "min"}, constraints=limits, max_evaluations=budget, seed=seed
        )

    revised = _finished(new(_limits(model), 2 * half), model, half)
    assert revised.best
    limits = _limits(model, int(revised.best.constraints.argmax()), factor)
    revised.revise(constraints=limits)
    ours, theirs = (
        _standing(_finished(each, model, half)) for each in (revised, new(limits, half))
    )
    return (
        "same" if math.isclose(ours, theirs, rel_tol=_TIE) else ("worse", "better")[ours < theirs]
    )


@click.command(help=__doc__)
@click.option("--seeds", default=5, show_default=True)
def main(seeds: int) -> None:
    print("| Problem | Better | Worse | Same |\n|---|---:|---:|---:|")
    total = Counter[str]()
    for name, model in MODELS.items():
        found = Counter(outcome(model, s, f) for s in range(1, seeds + 1) for f in (0.9, 1.1))
        total += found
        print(f"| {name} | {found['better']} | {found['worse']} | {found['same']} |", flush=True)
    print(f"| All | {total['better']} | {total['worse']} | {total['same']} |")


if __name__ == "__main__":
    main()
