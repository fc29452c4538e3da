"""A generator in the gest-api standard, which libEnsemble and Xopt run."""

import numbers
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import gest_api
import numpy as np
from gest_api import vocs as gest

from deserver import Candidate, Choice, InputError, Integer, Limit, Optimizer, Ordered, Real

_DUMPED = 1e-10  # Xopt's dumps keep ten decimals


@dataclass(init=False, repr=False, eq=False)  # Xopt's dump holds a dataclass's fields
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
    name = "deserver"

    vocs: Any
    _settings: dict[str, Any]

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
        self._settings = {
            **keywords,
            "max_evaluations": max_evaluations,
            "seed": self.optimizer.seed,
        }

    @classmethod
    def model_validate(cls, dumped: Mapping[str, Any]) -> "Generator":
        """For Xopt: a generator from its part of a dump, or of an input file."""
        settings = dict(dumped)
        if earlier := settings.pop("_settings", None):
            # The same seed would give the same starting points again.
            settings |= earlier | {"seed": (earlier["seed"] + 1) % 2**32}
        return cls(gest.VOCS(**settings.pop("vocs")), **settings)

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
            # Xopt's rows may come from an earlier run, whose ids mean nothing here.
            self._take(result, None if "xopt_error" in result else result.get("_id"))

    def add_data(self, table: Any) -> None:
        """For Xopt: takes the results of an earlier run, as a `DataFrame`."""
        for result in [] if table is None else table.to_dict(orient="records"):
            self._take(result, None)

    def generate(self, count: int) -> list[dict[str, Any]]:
        """For `AsynchronousXopt`: the same as `suggest`."""
        return self.suggest(count) if count else []

    def _take(self, result: Mapping[str, Any], id_: Any) -> None:
        point, outputs = self._point(result), self._outputs(result)
        if id_ is None or id_ != id_:  # a table has NaN where there is no id
            id_ = next((at for at, each in self._out.items() if each.params == point), None)
        if id_ is not None:
            moved = id_ in self._out and self._out[id_].params != point
            self.optimizer.tell(int(id_), outputs, x=point if moved else None)
            self._out.pop(id_, None)
        elif outside := [
            name for name, each in point.items() if _is_outside(self._space[name], each)
        ]:
            warnings.warn(f"results outside the range of {outside[0]!r} are not used", stacklevel=3)
        else:
            self.optimizer.add(point, outputs)

    def _point(self, result: Mapping[str, Any]) -> dict[str, Any]:
        return {
            name: _unrounded(each, result[name])
            for name, each in self._space.items()
            if name in result
        }

    def _outputs(self, result: Mapping[str, Any]) -> dict[str, Any] | Exception:
        if result.get("xopt_error") in (True, np.True_):
            lines = str(result.get("xopt_error_str", "")).strip().splitlines()
            return Exception(lines[-1] if lines else "the evaluation failed in Xopt")
        goals = [*self.vocs.objectives, *self.vocs.constraints]
        kept = [
            name for name in self.vocs.observables if isinstance(result.get(name), numbers.Real)
        ]
        return {name: result[name] for name in goals + kept if name in result}


def _unrounded(variable: Real | Integer | Ordered | Choice, value: Any) -> Any:
    """The allowed value that a host has rounded on its way, perhaps past a bound."""
    if not isinstance(value, float | np.floating) or not isinstance(variable, Real | Ordered):
        return value
    number = float(value)
    if isinstance(variable, Real):
        nearest = min(max(number, variable.low), variable.high)
    else:
        nearest = min(variable.values, key=lambda each: abs(each - number))
    rounding = max(_DUMPED, abs(float(np.spacing(value))))
    return nearest if abs(nearest - number) <= rounding else number


def _is_outside(variable: Real | Integer | Ordered | Choice, value: Any) -> bool:
    if isinstance(variable, Choice):
        return value not in variable.labels
    return isinstance(value, numbers.Real) and not variable.low <= float(value) <= variable.high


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


# Xopt finds a dump's generator by its name in this table.
with suppress(ImportError):
    from xopt.generators import generators

    generators[Generator.name] = Generator
