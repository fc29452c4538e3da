"""A sample of results with the models fitted to it, which the analyses share."""

from collections.abc import Iterable

import numpy as np

from deserver.analysis.response_surface import ResponseSurface, UnmodelledError
from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_KEPT_SURFACES = 32
# In fits of 250 results with few variables, which take about a fifth of a second each.
_BRIEF_WORK, _FULL_WORK = 6.9, 35.0


class ModelCache:
    """The results that analyses read, and a model of each output, fitted when first needed.

    Failed and retracted designs are left out. Excluded ones only teach the models, if they can.

    Attributes:
        designs: All that were read.
        best: The result that the search recommends, if there is one.
        results: That one, and then the other successes that count.
        outputs: The names that can be analysed: the objectives, the limited ones, the rest.
            One of the rest that differs by case has a name for each, such as "gain (hot)".
        infeasible: The points of the designs that failed, or broke a limit.
        brief: Whether this is for a report that nobody should wait for, which does less.
        most_models: How many outputs one analysis should model at most.
    """

    def __init__(
        self,
        spec: Spec,
        sample: Iterable[Evaluation],
        best: Evaluation | None,
        *,
        brief: bool = False,
    ) -> None:
        self.spec, self.best, self.brief = spec, best, brief
        self.designs = list(sample)
        others = [each for each in self.designs if not best or each.id != best.id]
        usable = [it for it in others if not (it.failure or it.retracted or it.purpose)]
        self.results = ([best] if best else []) + [each for each in usable if not each.excluded]
        self._teachers = self.results + [each for each in usable if each.teaches]
        self._by_case = _names_by_case(spec, self.results)
        told = {name for each in self._teachers for name in each.outputs}
        told -= {name for name, _ in self._by_case.values()}
        goals = [*objective_names(spec)[: None if spec.has_goal else 0], *spec.goals.names]
        self.outputs = list(dict.fromkeys([*goals, *sorted(told), *self._by_case]))
        self._x: Floats = np.reshape([each.x for each in self._teachers], (-1, len(spec.space)))
        broken = [
            each.x
            for each in others
            if not (each.feasible or each.retracted or each.purpose or each.excluded)
        ]
        self.infeasible: Floats = np.reshape(broken, (-1, len(spec.space)))
        work = (np.clip(len(self._x), 100, 250) / 250) ** 2 * (1 + len(spec.space.free) / 40)
        affordable = int((_BRIEF_WORK if brief else _FULL_WORK) / work)
        self.most_models = min(max(affordable, 1), _KEPT_SURFACES)
        self._surfaces: dict[str, ResponseSurface | str] = {}

    def checked_output(self, given: object) -> str:
        """An output's name. None means the first: with a goal, the first objective."""
        if not self.outputs:
            raise InputError("there is no output yet: no run has succeeded")
        if given is not None and given not in self.outputs:
            raise InputError(
                f"no output is called {quote(given)}. {suggest(str(given), self.outputs)}"
            )
        return self.outputs[0] if given is None else str(given)

    def measured(self, result: Evaluation, output: str) -> float:
        """One output of one result; NaN if it has none."""
        if output in self._by_case:
            name, case = self._by_case[output]
            return result.cases.get(case, {}).get(name, np.nan)
        if self.spec.has_goal and output == self.outputs[0] and result.value is not None:
            return result.value
        return result.outputs.get(output, np.nan)

    def known(self, output: str) -> tuple[Floats, Floats]:
        """The points at which an output is finite, and its values."""
        values = np.array([self.measured(each, output) for each in self._teachers])
        return self._x[np.isfinite(values)], values[np.isfinite(values)]

    def surface(self, output: str) -> ResponseSurface:
        """An output's model. Raises `UnmodelledError`."""
        if (found := self._surfaces.get(output)) is None:
            try:
                found = ResponseSurface(self.spec.space, *self.known(output))
            except UnmodelledError as reason:
                found = str(reason)
            self._surfaces = dict([*self._surfaces.items(), (output, found)][-_KEPT_SURFACES:])
        if isinstance(found, str):
            raise UnmodelledError(found)
        return found


def _names_by_case(spec: Spec, designs: list[Evaluation]) -> dict[str, tuple[str, str]]:
    """The output and the case behind each name, for outputs that no goal merges over the cases."""
    pairs = {(n, case) for each in designs for case, told in each.cases.items() for n in told}
    varying = {
        name
        for it in designs
        for told in it.cases.values()
        for name in told.keys() - it.outputs.keys()
    }
    return {
        f"{name} ({case})": (name, case)
        for name in sorted(varying - set(spec.goals.names))
        for case in spec.cases
        if (name, case) in pairs
    }


def objective_names(spec: Spec) -> tuple[str, ...]:
    """The names of the objectives, with a name also for a value that has none."""
    goals = spec.goals
    name = goals.value_name
    return goals.objectives or (name,)
