"""The runs that skipping cases saves, and what a first stage that rules designs out costs.

python -m benchmarks.study.cases skipping | stages
"""

import math
import statistics

import click
import numpy as np

import deserver
from benchmarks.study.corners import MODELS, CornerModel

_DESIGNS_PER_VARIABLE = 20
_SAME_QUALITY = 0.01


def _optimizer(model: CornerModel, budget: int, seed: int, **more: object) -> deserver.Optimizer:
    return deserver.Optimizer(
        {f"x{at}": (0, 1) for at in range(model.dimension)},
        objectives={"cost": "min"},
        constraints={f"use{at}": deserver.Limit(max=1) for at in range(model.limits)},
        max_evaluations=budget,
        seed=seed,
        **more,  # type: ignore[arg-type]
    )


def _named(outputs: list[float]) -> dict[str, float]:
    return {"cost": outputs[0], **{f"use{at}": each for at, each in enumerate(outputs[1:])}}


def curve(model: CornerModel, seed: int, *, skip: bool) -> list[tuple[int, float]]:
    """The runs at which each whole, feasible design was finished, and its value."""
    cases = {f"case{at}": {"corner": at} for at in range(len(model.corners))}
    budget = _DESIGNS_PER_VARIABLE * model.dimension * len(cases)
    opt = _optimizer(model, budget, seed, cases=cases, skip_cases=skip)
    while not opt.done:
        for each in opt.ask(1):
            opt.tell(each, _named(model.outputs(each.x, *model.corners[each.params["corner"]])))
    return [(e.number, e.value) for e in opt.designs() if e.feasible and e.value is not None]


def skipping(seeds: int) -> None:
    """Runs until a design is within 1% of where running every case ends."""
    print("| Problem | Runs with every case | With skipping | Median ratio |\n|---|---:|---:|---:|")
    ratios = []
    for name, model in MODELS.items():
        pairs = []
        for seed in range(1, seeds + 1):
            if every := curve(model, seed, skip=False):
                goal = min(value for _, value in every) * (1 + _SAME_QUALITY)
                found = (every, curve(model, seed, skip=True))
                pairs.append([min((n for n, v in c if v <= goal), default=math.inf) for c in found])
        ratios += (own := [skipped / every for every, skipped in pairs])
        columns = [f"{statistics.median(each):.0f}" for each in zip(*pairs, strict=True)]
        print(f"| {name} | {' | '.join(columns)} | {statistics.median(own):.2f} |", flush=True)
    print(f"| All | | | {statistics.median(ratios):.2f} |")


def staged_value(model: CornerModel, seed: int, *, stops: bool) -> float:
    """The best value when the first limit is read first, over the worst of the cases."""
    opt = _optimizer(model, _DESIGNS_PER_VARIABLE * model.dimension, seed)
    while not opt.done:
        for each in opt.ask(1):
            worst = np.max([model.outputs(each.x, *corner) for corner in model.corners], axis=0)
            outputs = _named(worst.tolist())
            opt.tell(each, {"use0": outputs["use0"]} if stops and outputs["use0"] > 1 else outputs)
    best = opt.best
    return best.value if best and best.feasible and best.value is not None else math.inf


def stages(seeds: int) -> None:
    """The result when a broken first limit ends a run, over that with every stage run."""
    print("| Problem | Every stage | First stage rules out | Ratio |\n|---|---:|---:|---:|")
    for name, model in MODELS.items():
        every, stopped = (
            statistics.median(staged_value(model, s, stops=stops) for s in range(1, seeds + 1))
            for stops in (False, True)
        )
        print(f"| {name} | {every:.4g} | {stopped:.4g} | {stopped / every:.3f} |", flush=True)


@click.command(help=__doc__)
@click.argument("which", type=click.Choice(["skipping", "stages"]))
@click.option("--seeds", default=5, show_default=True)
def main(which: str, seeds: int) -> None:
    {"skipping": skipping, "stages": stages}[which](seeds)


if __name__ == "__main__":
    main()
