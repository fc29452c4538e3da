"""A search whose limit moves by 10% at half its budget, beside a new one of the remaining half.

python -m benchmarks.study.revising

The tightest inequality moves, to either side. One that is stated as at most 0 has no size of its
own, so it moves by 10% of its median size over the bounds.
"""

import copy
import math
from collections import Counter
from collections.abc import Iterator

import click
import numpy as np

import deserver
from benchmarks.compare.devices.constrained import MODELS as DEVICES
from benchmarks.compare.devices.constrained import ConstrainedModel
from benchmarks.study.corners import MODELS as CORNERS
from benchmarks.study.corners import CornerModel
from deserver.common.arrays import Floats

_RUNS_PER_VARIABLE = 10  # in each half
_TIE, _EQUAL = 1e-6, 1e-4


def _at_its_worst(model: CornerModel) -> ConstrainedModel:
    def outputs(x: Floats) -> Floats:
        worst: Floats = np.max([model.outputs(x, *each) for each in model.corners], axis=0)
        return worst - (np.arange(len(worst)) > 0)

    return ConstrainedModel(model.dimension, model.limits, 0, outputs)


def _limits(model: ConstrainedModel, moved: int = 0, by: float = 0.0) -> dict[str, deserver.Limit]:
    equal = deserver.Limit(equal=0, tolerance=_EQUAL)
    most = [deserver.Limit(max=by * (at == moved)) for at in range(model.inequalities)]
    return {f"g{at}": each for at, each in enumerate(most + [equal] * model.equalities)}


def _finished(opt: deserver.Optimizer, model: ConstrainedModel, runs: int) -> deserver.Evaluation:
    for _ in range(runs):
        for each in opt.ask(1):
            cost, *others = model.outputs(each.x).tolist()
            opt.tell(each, {"cost": cost, **{f"g{at}": it for at, it in enumerate(others)}})
    assert opt.best
    return opt.best


def _outcome(ours: deserver.Evaluation, theirs: deserver.Evaluation) -> str:
    if ours.feasible and theirs.feasible:
        first, second = ours.outputs["cost"], theirs.outputs["cost"]
    else:
        first, second = (float(each.constraints.clip(0).sum()) for each in (ours, theirs))
    if math.isclose(first, second, rel_tol=_TIE):
        return "same"
    return "better" if first < second else "worse"


def outcomes(model: ConstrainedModel, sizes: Floats, seed: int) -> Iterator[str]:
    """Whether the revised search ends "better", "worse" or the "same", for each way to move."""
    half = _RUNS_PER_VARIABLE * model.dimension

    def new(limits: dict[str, deserver.Limit], budget: int) -> deserver.Optimizer:
        space = [(0, 1)] * model.dimension
        return deserver.Optimizer(
            space, objectives={"cost": "min"}, constraints=limits, max_evaluations=budget, seed=seed
        )

    first = new(_limits(model), 2 * half)
    moved = int((_finished(first, model, half).constraints[: len(sizes)] / sizes).argmax())
    for share in (-0.1, 0.1):
        limits, revised = _limits(model, moved, share * sizes[moved]), copy.deepcopy(first)
        revised.revise(constraints=limits)
        yield _outcome(*(_finished(each, model, half) for each in (revised, new(limits, half))))


def _median_sizes(model: ConstrainedModel) -> Floats:
    points = np.random.default_rng(0).random((200, model.dimension))
    outputs = np.array([model.outputs(each)[1 : 1 + model.inequalities] for each in points])
    return np.asarray(np.median(np.abs(outputs), axis=0))


@click.command(help=__doc__)
@click.option("--seeds", default=3, show_default=True)
def main(seeds: int) -> None:
    sets = {
        "Devices": [(it, _median_sizes(it)) for it in DEVICES.values() if it.inequalities],
        "Corners": [(_at_its_worst(it), np.ones(it.limits)) for it in CORNERS.values()],
    }
    print("| Set | Problems | Better | Worse | Same |\n|---|---:|---:|---:|---:|")
    for name, problems in sets.items():
        runs = ((*problem, seed) for problem in problems for seed in range(1, seeds + 1))
        found = Counter(each for run in runs for each in outcomes(*run))
        counts = " | ".join(str(found[each]) for each in ("better", "worse", "same"))
        print(f"| {name} | {len(problems)} | {counts} |", flush=True)


if __name__ == "__main__":
    main()
