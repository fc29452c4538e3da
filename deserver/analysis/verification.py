"""The share of built parts that work, from random draws at one design."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.scatter import USUAL_CHANCE
from deserver.problem.spec import Spec
from deserver.results.records import over_cases

VERIFY = "verify"

_TAIL = 0.025  # on either side of the interval

_Part: TypeAlias = dict[str, Evaluation]  # The runs of one part, by case.


@dataclass(frozen=True, eq=False)
class Verification:
    """How the parts of one design turned out. With cases, an output is that of the worst.

    For an output that is limited on both sides, that is the worst on the side nearer on average.

    Attributes:
        params: The design, at its nominal values.
        parts: How many random parts were run, each in every case.
        failures: How many of them had a failed run. They count as meeting no limit.
        share: The share of parts that met every limit.
        interval: Where the true share lies, with 95% confidence at the least.
        shares: The share that met each limit, without the parts that ended early at another one.
        mean, sd: Of each output.
        causes: For each output, the share of its variance that each input causes, largest first.
        outputs: Each output's values, one for each part that gave it.
    """

    params: dict[str, Any]
    parts: int
    failures: int
    share: float
    interval: tuple[float, float]
    shares: dict[str, float]
    mean: dict[str, float]
    sd: dict[str, float]
    causes: dict[str, dict[str, float]]
    outputs: dict[str, Floats]

    @property
    def tighten(self) -> str | None:
        """The input whose tolerance does most to the limit that is met least, if any is missed."""
        weakest = min(self.shares, key=self.shares.__getitem__, default=None)
        if weakest is None or self.shares[weakest] >= (self.parts - self.failures) / self.parts:
            return None
        return next(iter(self.causes.get(weakest, ())), None)

    def __repr__(self) -> str:
        low, high = self.interval
        failed = f" {self.failures:,} failed, and count as not working." * bool(self.failures)
        lines = [
            f"{self.share:.1%} of {self.parts:,} parts meet every limit "
            f"(95% interval: {low:.1%} to {high:.1%}).{failed}"
        ]
        for name, share in self.shares.items():
            cause = next(iter(self.causes.get(name, {}).items()), None)
            spread = f"; {self.mean[name]:.6g} ± {self.sd[name]:.2g}" if name in self.sd else ""
            most = f", {cause[1]:.0%} of it from {cause[0]}" if cause else ""
            lines.append(f"  {name}: met by {share:.1%}{spread}{most}")
        return "\n".join(lines + [f"Tighten {self.tighten} first."] * bool(self.tighten))


def parts_to_show(spec: Spec) -> int:
    """The fewest parts that, if all work, put the interval above the strictest limit's chance."""
    chance = max((each.chance or USUAL_CHANCE for each in spec.limits.values()), default=0)
    return math.ceil(math.log(_TAIL) / math.log(chance or USUAL_CHANCE))


def latest_series(history: Iterable[Evaluation]) -> list[Evaluation]:
    """The runs of the latest verification in a history."""
    runs = [each for each in history if each.purpose == VERIFY]
    latest = max((each.series for each in runs), default=0)
    return [each for each in runs if each.series == latest]


def verification(spec: Spec, runs: Iterable[Evaluation]) -> Verification | None:
    """What the runs of one verification show. None until some part has run every case."""
    parts = _whole_parts(spec, runs)
    if not parts:
        return None
    first_runs = [next(iter(part.values())) for part in parts]
    succeeded = {
        at: part for at, part in enumerate(parts) if not any(run.failure for run in part.values())
    }
    excesses = np.full((len(parts), len(spec.constraints)), np.nan)
    for at, part in succeeded.items():
        excesses[at] = np.fmax.reduce([run.constraints for run in part.values()], axis=0)
    working = int((excesses[list(succeeded)] <= 0).all(axis=1).sum())
    failures = len(parts) - len(succeeded)
    bounded = np.array([each.output for each in spec.goals.bounds.values()])
    by_part = _outputs_by_part(spec, succeeded, excesses)
    outputs = {name: np.array(list(own.values())) for name, own in by_part.items()}
    varied = {name: values for name, values in outputs.items() if len(values) > 1}
    names = sorted({name for run in first_runs for name in run.scattered})
    inputs = np.array([[run.params[name] for name in names] for run in first_runs], dtype=float)
    return Verification(
        params=spec.space.params(first_runs[0].x),
        parts=len(parts),
        failures=failures,
        share=working / len(parts),
        interval=share_interval(working, len(parts)),
        shares={n: _share(excesses[:, bounded == n], failures) for n in spec.goals.limited},
        mean={name: float(values.mean()) for name, values in outputs.items()},
        sd={name: float(values.std(ddof=1)) for name, values in varied.items()},
        causes={n: _causes(names, inputs[list(by_part[n])], own) for n, own in varied.items()},
        outputs=outputs,
    )


def _whole_parts(spec: Spec, runs: Iterable[Evaluation]) -> list[_Part]:
    """The parts that have a run that counts in every case."""
    parts: dict[object, _Part] = {}
    for run in runs:
        if not (run.retracted or run.excluded):
            key = tuple(run.params[name] for name in sorted(run.scattered))
            parts.setdefault(key, {}).setdefault(run.case or "", run)
    return [part for part in parts.values() if len(part) == (len(spec.cases) or 1)]


def _share(excesses: Floats, failures: int) -> float:
    """The share that met one limit. A failed part has missed it, though its row is NaN."""
    measured = int((~np.isnan(excesses)).any(axis=1).sum())
    return int((excesses <= 0).all(axis=1).sum()) / max(measured + failures, 1)


def _outputs_by_part(
    spec: Spec, parts: Mapping[int, _Part], excesses: Floats
) -> dict[str, dict[int, float]]:
    """Each output's finite values, by the row of their part in `excesses`."""
    found: dict[str, dict[int, float]] = {}
    sides = _nearer_sides(spec, excesses)
    for at, part in parts.items():
        value, outputs = over_cases(part, spec)
        if value is not None and not spec.objectives:
            outputs = {UNNAMED_OBJECTIVE: value, **outputs}
        for name, column in sides.items():
            for run in part.values():
                if run.constraints[column] == excesses[at, column]:
                    outputs[name] = run.outputs[name]
        for name, number in outputs.items():
            if math.isfinite(number):
                found.setdefault(name, {})[at] = number
    return found


def _nearer_sides(spec: Spec, excesses: Floats) -> dict[str, int]:
    """For each output that is limited on both sides, the column of the side nearer on average.

    Each side has its own worst case, and a mixture of the two would be neither's distribution.
    """
    outputs, sides = [each.output for each in spec.goals.bounds.values()], {}
    for name, bounds in spec.goals.limited.items():
        if len(bounds) == 2 and name not in spec.objectives:
            first = outputs.index(name)
            both = excesses[:, first : first + 2]
            sides[name] = first + int(both[np.isfinite(both).all(axis=1)].sum(axis=0).argmax())
    return sides


def share_interval(successes: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, which holds the true share whatever that is."""
    return _least_share(successes, count), 1 - _least_share(count - successes, count)


def _least_share(successes: int, count: int) -> float:
    """The share at which this many successes or more have a chance of `_TAIL`."""
    if not successes:
        return 0.0
    factorials = np.concatenate([[0], np.cumsum(np.log(np.arange(1, count + 1)))])
    more = np.arange(successes, count + 1)
    ways = factorials[count] - factorials[more] - factorials[count - more]
    low, high = 0.0, successes / count
    for _ in range(40):
        share = (low + high) / 2
        chance = np.exp(ways + more * math.log(share) + (count - more) * math.log1p(-share)).sum()
        low, high = (share, high) if chance < _TAIL else (low, share)
    return low


def _causes(names: Sequence[str], inputs: Floats, values: Floats) -> dict[str, float]:
    """Shares of the variance by a parabola in each input. Empty with too few parts."""
    sizes = inputs.std(axis=0)
    if len(values) < 4 * len(names) + 4 or not np.ptp(values) or not sizes.any():
        return {}
    scaled = (inputs - inputs.mean(axis=0)) / np.where(sizes > 0, sizes, 1)
    terms = np.stack([scaled, scaled**2 - (sizes > 0)])
    design = np.hstack([*terms, np.ones((len(values), 1))])
    weights = np.linalg.lstsq(design, values - values.mean(), rcond=None)[0][:-1]
    variances = (terms * weights.reshape(2, 1, -1)).sum(axis=0).var(axis=0)
    shares: Mapping[str, float] = dict(
        zip(names, (variances / max(values.var(), variances.sum())).tolist(), strict=True)
    )
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
