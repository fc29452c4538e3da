"""A sample of results with the models fitted to it, which the analyses share."""

from collections.abc import Iterable

import numpy as np

from deserver.analysis.response_surface import ResponseSurface
from deserver.common.arrays import Floats
from deserver.common.errors import InputError, quote, suggest
from deserver.problem.goals import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_KEPT_SURFACES = 16


class ModelCache:
    """Failed and retracted results are left out.

    Attributes:
        best: The result that the search recommends, if any has succeeded.
        results: That one, and then the other successes.
        outputs: The names that can be analysed: the objectives, the limited ones, the rest.
    """

    def __init__(self, spec: Spec, sample: Iterable[Evaluation], best: Evaluation | None) -> None:
        self.spec, self.best = spec, best
        standing = [each for each in sample if each.value is not None and not each.retracted]
        self.results = [best, *(each for each in standing if each.id != best.id)] if best else []
        told = sorted({name for each in self.results for name in each.outputs})
        self.outputs = list(dict.fromkeys([*objective_names(spec), *spec.goals.names, *told]))
        self._surfaces: dict[str, ResponseSurface] = {}

    def checked_output(self, given: object) -> str:
        """An output's name. None means the first objective."""
        if given is not None and given not in self.outputs:
            raise InputError(
                f"no output is called {quote(given)}. {suggest(str(given), self.outputs)}"
            )
        return self.outputs[0] if given is None else str(given)

    def measured(self, result: Evaluation, output: str) -> float:
        """One output of one result; NaN if it has none."""
        if output == self.outputs[0] and result.value is not None:
            return result.value
        return result.outputs.get(output, np.nan)

    def known(self, output: str) -> tuple[Floats, Floats]:
        """The points at which an output is finite, and its values."""
        values = np.array([self.measured(each, output) for each in self.results])
        x = np.reshape([each.x for each in self.results], (-1, len(self.spec.space)))
        return x[np.isfinite(values)], values[np.isfinite(values)]

    def surface(self, output: str) -> ResponseSurface:
        """An output's model. Raises `UnmodelledError`."""
        if output not in self._surfaces:
            fitted = ResponseSurface(self.spec.space, *self.known(output))
            self._surfaces = dict([*self._surfaces.items(), (output, fitted)][-_KEPT_SURFACES:])
        return self._surfaces[output]


def objective_names(spec: Spec) -> tuple[str, ...]:
    """With a name also for a value that has none."""
    goals = spec.goals
    name = "objective" if UNNAMED_OBJECTIVE in goals.limited else UNNAMED_OBJECTIVE
    return goals.objectives or (name,)
