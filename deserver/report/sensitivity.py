"""The report's part on what mattered, and on how sharp the optimum is."""

import math
from collections.abc import Iterator
from dataclasses import asdict, fields
from typing import Any, NamedTuple

from deserver.analysis.importance import Importance, importance
from deserver.analysis.model_cache import ModelCache, objective_names
from deserver.analysis.surroundings import AroundBest, Surroundings
from deserver.common.errors import listed
from deserver.problem.spec import Spec
from deserver.report.format import aligned
from deserver.tables.writing import plain

_SHARE = 0.05
_OUTPUTS, _ROWS = 8, 20
_SLIGHT = 0.005  # a share that rounds to 0%
_DIRECTIONS = {"none": "", "depends": "depends on others"}


class SensitivitySection(NamedTuple):
    """The shares in each output, and the surroundings of the best design in the first objective.

    Attributes:
        around: None without a goal.
        left_out: The outputs that a report has no time or room for.
    """

    spec: Spec
    importances: list[Importance]
    around: Surroundings | None
    left_out: list[str]

    @classmethod
    def of(cls, models: ModelCache) -> "SensitivitySection":
        """The section for the results in `models`."""
        count = min(_OUTPUTS, models.most_models)
        shares = [importance(models, name) for name in models.outputs[:count]]
        around = AroundBest(models).within(_SHARE) if models.best else None
        return cls(models.spec, shares, around, models.outputs[count:])

    def summary(self) -> dict[str, Any]:
        """The JSON form."""
        public = [each.name for each in fields(Surroundings) if each.repr]
        return {
            "importance": [asdict(each) for each in self.importances],
            "around_best": self.around and {name: getattr(self.around, name) for name in public},
        }

    def lines(self) -> Iterator[str]:
        """The text form."""
        around = self.around
        if around and around.active:
            yield f"Active limits: {', '.join(around.active[:_ROWS])}"
        if around and around.on_bound:
            yield f"At a bound: {', '.join(around.on_bound[:_ROWS])}"
        doubted: dict[str, list[str]] = {}
        for each in self.importances:
            if each.doubt:
                doubted.setdefault(each.doubt, []).append(self._named(each.output))
            else:
                yield from self._shares(each)
        if not self.spec.observations:  # beside standard errors, a doubt would read as a bad fit
            for doubt, names in doubted.items():
                yield f"The results cannot tell what matters for {', '.join(names)}. {doubt}"
        if self.left_out and any(each.shares for each in self.importances):
            yield f"The dashboard also has the shares in {listed(self.left_out)}."
        if around and around.ranges:
            what = self._named(around.output)
            yield f"Estimated ranges, one variable at a time, for {what} within {_SHARE:.0%}:"
            yield from aligned(self._range_row(around, name) for name in [*around.ranges][:_ROWS])
            if around.doubt:
                yield f"  {around.doubt}"

    def _shares(self, found: Importance) -> Iterator[str]:
        what = f"{'the logarithm of ' * found.logarithmic}{self._named(found.output)}"
        yield (
            f"Shares in {what}, by a model that predicts {found.accuracy:.0%} of it "
            f"(cross-validated error {found.error:.2g}):"
        )
        names = [name for name, total in found.total.items() if total >= _SLIGHT][:_ROWS]
        yield from aligned(
            [
                name,
                f"{found.total[name]:.0%}",
                "({:.0%} to {:.0%})".format(*found.total_intervals[name]),
                f"alone {found.first_order[name]:.0%}",
                _DIRECTIONS.get(found.directions[name], found.directions[name]),
            ]
            for name in names or [*found.total][:1]
        )
        if rest := [*found.total][len(names) or 1 :]:
            most = math.ceil(100 * max(found.total_intervals[name][1] for name in rest)) or 1
            yield f"  At most {most}%{' each' * (len(rest) > 1)}: {listed(rest)}"

    def _named(self, output: str) -> str:
        is_fit = self.spec.observations and output == objective_names(self.spec)[0]
        return "the sum of squares" if is_fit else output

    def _range_row(self, around: Surroundings, name: str) -> list[str]:
        def text(found: tuple[Any, ...]) -> str:
            if name in self.spec.space.labels:
                return ", ".join(map(plain, found))
            return " to ".join(dict.fromkeys(f"{end:.5g}" for end in found))

        whole, feasible = around.ranges[name], around.feasible_ranges.get(name)
        limited = (
            f"({text(feasible)} safely within the limits)" if feasible and feasible != whole else ""
        )
        return [name, text(whole), limited]
