"""The report's part on a sample: the designs that were asked for, or the range of each output."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.common.arrays import Floats
from deserver.problem.records import Evaluation
from deserver.report.format import aligned, brief, with_unit

_DESIGNS, _OUTPUTS = 20, 40


class SampleSection(NamedTuple):
    """What a sample measured.

    Attributes:
        models: Holds every design that was read.
        asked: The results of the designs that the user gave.
    """

    models: ModelCache
    asked: list[Evaluation]

    @classmethod
    def of(cls, models: ModelCache, points: Sequence[Floats]) -> "SampleSection":
        """The section for these results, of which the user asked for those at some points."""
        standing = (each for each in models.designs if not (each.retracted or each.excluded))
        newest = {tuple(each.x): each for each in standing}
        space = models.spec.space
        x = space.check(np.reshape(points, (-1, len(space))))
        wanted = dict.fromkeys(map(tuple, x))
        return cls(models, [newest[each] for each in wanted if each in newest])

    def summary(self) -> dict[str, Any]:
        """The JSON form."""
        designs = [
            {"id": it.id, "params": it.params, "outputs": self._outputs(it), "failure": it.failure}
            for it in self.asked
        ]
        return {"designs": designs, "output_ranges": self._ranges()}

    def lines(self) -> Iterator[str]:
        """The text form."""
        spec = self.models.spec
        for each in self.asked[:_DESIGNS]:
            breaks = ", which breaks a limit" * (not (each.feasible or each.failure))
            yield f"Design {each.id} ({brief(each.params)}){breaks}:"
            if each.failure:
                yield f"  failed: {each.failure.splitlines()[0]}"
            else:
                outputs = {with_unit(spec, n): it for n, it in self._outputs(each).items()}
                yield f"  {brief(outputs, _OUTPUTS)}"
        if more := len(self.asked[_DESIGNS:]):
            yield f"`deserver export` has {more:,} more of these designs."
        if not self.asked and (ranges := self._ranges()):
            yield f"The outputs of {len(self.models.results):,} designs:"
            rows = [[with_unit(spec, name), *each.values()] for name, each in ranges.items()]
            yield from aligned([["", "least", "median", "most"], *rows[:_OUTPUTS]])
            if more := len(rows[_OUTPUTS:]):
                yield f"  and {more:,} more"

    def _outputs(self, design: Evaluation) -> dict[str, float]:
        found = {name: self.models.measured(design, name) for name in self.models.outputs}
        return {name: value for name, value in found.items() if not np.isnan(value)}

    def _ranges(self) -> dict[str, dict[str, float]]:
        ranges = {}
        for name in self.models.outputs:
            values = np.array([self.models.measured(each, name) for each in self.models.results])
            if len(values := np.sort(values[np.isfinite(values)])):
                median = values[(len(values) - 1) // 2] / 2 + values[len(values) // 2] / 2
                ranges[name] = {
                    "least": values[0].item(),
                    "median": median.item(),
                    "most": values[-1].item(),
                }
        return ranges
