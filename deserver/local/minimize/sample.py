"""`sample`: a space-filling set of evaluations, run for you."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from deserver.analysis.sampling import MOST_DESIGNS
from deserver.common.checks import checked_whole
from deserver.common.errors import InputError
from deserver.common.maxima import MAX_EVALUATIONS
from deserver.local.minimize import minimize
from deserver.local.optimizer import Optimizer
from deserver.problem.differences import differences
from deserver.problem.space import SpaceLike

_OF_A_SEARCH = {"max_evaluations", "objectives", "observations", "maximize", "target", "x0"}


def sample(
    f: Callable[..., Any],
    space: SpaceLike,
    n: int,
    *,
    workers: int = 1,
    seed: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Optimizer:
    """Evaluates a function at n space-filling designs, and returns the optimizer that holds them.

        opt = deserver.sample(simulate, {"h": (20, 80), "w": (15, 30)}, 40, workers=4)
        print(opt.importance("stress").total)

    The optimizer has no goal. To search from the sample, `revise` it and `update` its budget.

    Args:
        f: As for `minimize`. It returns a number, or a dict of outputs.
        checkpoint: A file that keeps the results. The same call resumes, and a larger n extends.
        settings: Further arguments of `minimize`, such as `rules`, `cases` or `timeout`.
    """
    n = checked_whole(n, "n", 1, MOST_DESIGNS)
    for name in sorted(_OF_A_SEARCH & settings.keys()):
        raise InputError(f"sample takes no {name}: for a sample with a goal, use Optimizer.sample")
    problem: dict[str, Any] = {key: settings[key] for key in ("rules", "cases") if key in settings}
    fresh = Optimizer(space, max_evaluations=MAX_EVALUATIONS, objectives={}, seed=seed, **problem)
    budget, designs = n * (len(fresh._spec.cases) or 1), None
    if isinstance(checkpoint, str | os.PathLike) and Path(checkpoint).is_file():
        _extend(Path(checkpoint), fresh, n, budget)
    else:
        fresh.sample(n)
        designs = list(map(fresh._spec.space.params, fresh._sample_basis().waiting))
    settings |= {"max_evaluations": budget, "objectives": {}, "x0": designs}
    return minimize(
        f, space, workers=workers, seed=seed, checkpoint=checkpoint, **settings
    ).optimizer


def _extend(path: Path, fresh: Optimizer, n: int, budget: int) -> None:
    """Fills a saved sample up to n designs. `minimize` refuses one of another problem."""
    saved = Optimizer.load(path)
    basis = saved._sample_basis()
    have = {tuple(each) for each in (*basis.waiting, *(it.x for it in basis.designs))}
    if n > len(have) and not differences(saved._spec, fresh._spec):
        saved.update(max_evaluations=budget)
        saved.sample(n - len(have))
        saved.save(path)
