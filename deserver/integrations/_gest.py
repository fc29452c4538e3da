"""A generator in the gest-api standard, which libEnsemble and Xopt run."""

import numbers
from collections.abc import Mapping
from typing import Any

import gest_api
import numpy as np
from gest_api import vocs as gest

from deserver import Candidate, Choice, InputError, Integer, Limit, Optimizer, Ordered, Real


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a `VOCS`, and learns from their results in any order.

        generator = Generator(vocs, max_evaluations=300, seed=1)
        while points := generator.suggest():
            generator.ingest([point | simulate(point) for point in points])
        print(generator.optimizer.best)

    The search plans for `max_evaluations`, but the host decides when to stop: `suggest(n)` goes on
    past it. Other keywords are those of `Optimizer`, such as `algorithm` and `seed`.

    Attributes:
        vocs: The problem.
        optimizer: The `Optimizer` behind it, with `best`, `front()` and `history()`.
    """

    returns_id = True

    def __init__(self, vocs: Any, *, max_evaluations: int, **keywords: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._space = {name: _variable(name, each) for name, each in vocs.variables.items()}
        self.optimizer = Optimizer(
            self._space,
            max_evaluations=max_evaluations,
            objectives={
                name: "max" if isinstance(each, gest.MaximizeObjective) else "min"
                for name, each in vocs.objectives.items()
            },
            constraints={name: _limit(each) for name, each in vocs.constraints.items()},
            **keywords,
        )
        self._out: dict[int, Candidate] = {}

    def _validate_vocs(self, vocs: Any) -> None:
        if not getattr(vocs, "objectives", None):
            raise InputError("vocs must be a VOCS with at least one objective")
        for name, each in vocs.objectives.items():
            if not isinstance(each, gest.MinimizeObjective | gest.MaximizeObjective):
                raise InputError(f"the objective {name!r} must be MINIMIZE or MAXIMIZE")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points. By default one generation, or none after the budget."""
        optimizer = self.optimizer
        needed = optimizer.evaluations + len(self._out) + (num_points or 0)
        if needed > optimizer.max_evaluations:
            optimizer.update(max_evaluations=needed)
        batch = optimizer.ask(num_points)
        if num_points is not None and len(batch) < num_points:
            optimizer.release(batch)
            cause = f"has ended ({optimizer.ending})" if optimizer.done else "has no more just now"
            raise InputError(
                f"only {len(batch)} of {num_points} points are left: the search {cause}"
            )
        self._out |= {each.id: each for each in batch}
        constants = {name: each.value for name, each in self.vocs.constants.items()}
        return [{**each.params, **constants, "_id": each.id} for each in batch]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Takes results. One without `_id` that was not suggested costs none of the budget."""
        for result in results:
            point, outputs = self._point(result), self._outputs(result)
            same = (id_ for id_, each in self._out.items() if each.params == point)
            id_ = result["_id"] if "_id" in result else next(same, None)
            if id_ is None:
                self.optimizer.add(point, outputs)
            else:
                moved = id_ in self._out and self._out[id_].params != point
                self.optimizer.tell(id_, outputs, x=point if moved else None)
                self._out.pop(id_, None)

    def _point(self, result: Mapping[str, Any]) -> dict[str, Any]:
        point = {name: result[name] for name in self._space if name in result}
        for name, value in point.items():
            if isinstance(value, np.float32):  # it was rounded on its way, perhaps past a bound
                variable = self._space[name]
                if isinstance(variable, Real):
                    point[name] = min(max(float(value), variable.low), variable.high)
                elif isinstance(variable, Ordered):
                    point[name] = min(variable.values, key=lambda each: abs(each - float(value)))
        return point

    def _outputs(self, result: Mapping[str, Any]) -> dict[str, Any]:
        goals = [*self.vocs.objectives, *self.vocs.constraints]
        kept = [
            name for name in self.vocs.observables if isinstance(result.get(name), numbers.Real)
        ]
        return {name: result[name] for name in goals + kept if name in result}


def _variable(name: str, variable: Any) -> Real | Integer | Ordered | Choice:
    if isinstance(variable, gest.DiscreteVariable):
        values = variable.values  # a set, whose order can change from run to run
        if all(isinstance(each, numbers.Real) and not isinstance(each, bool) for each in values):
            return Ordered(sorted(values))
        return Choice(sorted(values, key=str))
    if isinstance(variable, gest.ContextualVariable) or isinstance(variable.dtype, tuple):
        raise InputError(
            f"the variable {name!r} must be one number with bounds, or a set of values"
        )
    low, high = variable.domain
    if np.dtype(variable.dtype).kind in "iu":
        return Integer(int(np.ceil(low)), int(np.floor(high)))
    return Real(low, high)


def _limit(constraint: Any) -> Limit:
    if isinstance(constraint, gest.BoundsConstraint):
        low, high = (None if np.isinf(end) else end for end in constraint.range)
        return Limit(min=low, max=high)
    if isinstance(constraint, gest.LessThanConstraint):
        return Limit(max=constraint.value)
    return Limit(min=constraint.value)
