"""The report's part on what mattered, and on how sharp the optimum is."""

from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from deserver.analysis.importance import Importance, importance
from deserver.analysis.model_cache import ModelCache, objective_names
from deserver.analysis.surroundings import AroundBest, Surroundings
from deserver.problem.spec import Spec
from deserver.report.format import aligned
from deserver.tables.writing import plain

_SHARE = 0.05
_OBJECTIVES = 3
_ROWS = 20


class SensitivitySection(NamedTuple):
    """The shares in the first few objectives, and the surroundings of the best in the first."""

    spec: Spec
    importances: list[Importance]
    around: Surroundings

    @classmethod
    def of(cls, study: ModelCache) -> "SensitivitySection":
        """For a study that has a best result."""
        shares = [importance(study, name) for name in objective_names(study.spec)[:_OBJECTIVES]]
        return cls(study.spec, shares, AroundBest(study).within(_SHARE))

    def summary(self) -> dict[str, Any]:
        """The JSON form."""
        public = [each.name for each in fields(self.around) if each.repr]
        return {
            "importance": [asdict(each) for each in self.importances],
            "around_best": {name: getattr(self.around, name) for name in public},
        }

    def lines(self) -> Iterator[str]:
        """The text form."""
        around = self.around
        if around.active:
            yield f"Active limits: {', '.join(around.active[:_ROWS])}"
        if around.on_bound:
            yield f"At a bound: {', '.join(around.on_bound[:_ROWS])}"
        for each in self.importances:
            what = f"{'the logarithm of ' * each.logarithmic}{self._named(each.output)}"
            if each.doubt:
                if not self.spec.observations:  # beside standard errors, it would read as a bad fit
                    yield f"The results cannot tell what matters for {what}. {each.doubt}"
                continue
            yield f"Shares in {what}, by a model that predicts {each.accuracy:.0%} of it:"
            yield from aligned([n, f"{share:.0%}"] for n, share in [*each.shares.items()][:_ROWS])
        if around.ranges:
            what = self._named(around.output)
            yield f"Estimated ranges, one variable at a time, for {what} within {_SHARE:.0%}:"
            yield from aligned(map(self._range_row, [*around.ranges][:_ROWS]))
            if around.doubt:
                yield f"  {around.doubt}"

    def _named(self, objective: str) -> str:
        return "the sum of squares" if self.spec.observations else objective

    def _range_row(self, name: str) -> list[str]:
        def text(found: tuple[Any, ...]) -> str:
            if name in self.spec.space.labels:
                return ", ".join(map(plain, found))
            return " to ".join(dict.fromkeys(f"{end:.5g}" for end in found))

        whole, feasible = self.around.ranges[name], self.around.feasible_ranges.get(name)
        limited = f"({text(feasible)} within the limits)" if feasible and feasible != whole else ""
        return [name, text(whole), limited]
