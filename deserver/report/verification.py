"""The report's part on the latest verification: how many built parts would work."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.verification import Verification
from deserver.common.arrays import Floats
from deserver.problem.limits import Bound
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.format import aligned, brief, short, with_unit

_BARS, _BINS, _ROWS = " ▁▂▃▄▅▆▇█", 20, 30


class VerificationSection(NamedTuple):
    """A verification, and whether its design is the best one."""

    spec: Spec
    found: Verification
    is_of_best: bool

    @classmethod
    def of(cls, spec: Spec, found: Verification, best: Evaluation | None) -> "VerificationSection":
        """The section for a session with this best design."""
        ours = [] if best is None else spec.space.params(best.x).values()
        return cls(spec, found, [*map(str, ours)] == [*map(str, found.params.values())])

    def summary(self) -> dict[str, Any]:
        """The JSON form. `export` has each part's outputs."""
        found = self.found
        facts = {it.name: getattr(found, it.name) for it in fields(found) if it.name != "outputs"}
        return {"verification": facts | {"tighten": found.tighten, "of_best": self.is_of_best}}

    def lines(self) -> Iterator[str]:
        """The text form."""
        found, (low, high) = self.found, self.found.interval
        design = (
            "the best design" if self.is_of_best else f"{brief(found.params)}, not the best design"
        )
        yield f"Verified at {design}:"
        yield (
            f"  {found.share:.1%} of {found.parts:,} random parts meet every limit "
            f"(95% interval: {low:.1%} to {high:.1%})."
        )
        if found.failures:
            yield f"  {found.failures:,} had a run that failed, and count as not working."
        if limited := sorted(found.shares, key=found.shares.__getitem__)[:_ROWS]:
            header = ["", "met by", "mean", "sd", "mostly from", "parts, with | at a limit"]
            yield from aligned([header, *map(self._row, limited)])
        if found.tighten:
            yield f"  Tighten the tolerance of {found.tighten} first."

    def _row(self, name: str) -> list[object]:
        found = self.found
        cause, share = next(iter(found.causes.get(name, {}).items()), ("", 0.0))
        values = found.outputs.get(name)
        return [
            with_unit(self.spec, name),
            f"{found.shares[name]:.1%}",
            found.mean.get(name),
            f"{found.sd[name]:.2g}" if name in found.sd else "",
            f"{cause} ({share:.0%})" if cause else "",
            "" if values is None else histogram(values, self.spec.goals.limited[name]),
        ]


def histogram(values: Floats, bounds: list[Bound]) -> str:
    """A line of bars between two numbers. A limit that is near stands as | between two bars."""
    least, most = float(values.min()), float(values.max())
    span = most - least
    near = sorted({it.number for it in bounds if least - span <= it.number <= most + span})
    if not span > 0:
        return f"all at {short(least)}"
    ends = [min([least, *near]), *near, max([most, *near])]
    width, sides = (ends[-1] - ends[0]) / _BINS, np.searchsorted(near, values)
    counts = [
        np.histogram(values[sides == at], max(1, round((high - low) / width)), (low, high))[0]
        if high > low
        else np.zeros(0)
        for at, (low, high) in enumerate(pairwise(ends))
    ]
    tallest = max(each.max(initial=1) for each in counts)
    bars = ("".join(_BARS[int(np.ceil(8 * it / tallest))] for it in each) for each in counts)
    return f"{ends[0]:.4g} {'|'.join(bars)} {ends[-1]:.4g}"
