"""The share of built parts that work, from random draws at one design."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.objectives import UNNAMED_OBJECTIVE
from deserver.problem.records import Evaluation
from deserver.problem.scatter import USUAL_CHANCE
from deserver.problem.spec import Spec
from deserver.results.records import over_cases

VERIFY = "verify"

_TAIL = 0.025  # on either side of the interval


@dataclass(frozen=True, eq=False)
class Verification:
    """How the parts of one design turned out. With cases, an output is that of the worst.

    Attributes:
        params: The design, at its nominal values.
        parts: How many random parts were run, each in every case.
        failures: How many of them had a failed run. They count as meeting no limit.
        share: The share of parts that met every limit.
        interval: Where the true share lies, with 95% confidence at the least.
        shares: The share that met each limit.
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
        if weakest is None or self.shares[weakest] >= 1 - self.failures / self.parts:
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
    by_part: dict[object, dict[str, Evaluation]] = {}
    for each in (each for each in runs if not (each.retracted or each.excluded)):
        key = tuple(each.params[name] for name in sorted(each.scattered))
        by_part.setdefault(key, {}).setdefault(each.case or "", each)
    parts = [each for each in by_part.values() if len(each) == (len(spec.cases) or 1)]
    if not parts:
        return None
    firsts = [next(iter(each.values())) for each in parts]
    whole = [at for at, each in enumerate(parts) if not any(it.failure for it in each.values())]
    excesses = np.full((len(parts), len(spec.constraints)), np.nan)
    rows: dict[str, dict[int, float]] = {}
    for at in whole:
        excesses[at] = np.fmax.reduce([each.constraints for each in parts[at].values()], axis=0)
        value, outputs = over_cases(parts[at], spec)
        if value is not None and not spec.objectives:
            outputs = {UNNAMED_OBJECTIVE: value, **outputs}
        for name, number in outputs.items():
            rows.setdefault(name, {}).update({at: number} if math.isfinite(number) else {})
    bounded = np.array([each.output for each in spec.goals.bounds.values()])
    meets = excesses <= 0
    working = int(meets[whole].all(axis=1).sum())
    names = sorted({name for each in firsts for name in each.scattered})
    inputs = np.array([[each.params[name] for name in names] for each in firsts], dtype=float)
    outputs_of = {name: np.array(list(own.values())) for name, own in rows.items() if own}
    varied = {name: values for name, values in outputs_of.items() if len(values) > 1}
    return Verification(
        params=spec.space.params(firsts[0].x),
        parts=len(parts),
        failures=len(parts) - len(whole),
        share=working / len(parts),
        interval=share_interval(working, len(parts)),
        shares={n: float(meets[:, bounded == n].all(axis=1).mean()) for n in spec.goals.limited},
        mean={name: float(values.mean()) for name, values in outputs_of.items()},
        sd={name: float(values.std(ddof=1)) for name, values in varied.items()},
        causes={n: _causes(names, inputs[list(rows[n])], values) for n, values in varied.items()},
        outputs=outputs_of,
    )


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
    """Shares of the variance by a parabola in each input. None if there are too few parts."""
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
