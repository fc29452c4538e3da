"""The latest verification: how many random parts work, and how each output is spread."""

from typing import Any

import numpy as np

from deserver.common.arrays import Floats
from deserver.problem.limits import Bound
from deserver.report.verification import VerificationSection

_OUTPUTS, _BINS, _CAUSES = 24, 24, 3
_SLIGHT = 0.005  # a share that rounds to 0%
_NEAR = 2.0  # A limit is drawn if it is within this many times the parts' own range.


def verification(section: VerificationSection | None) -> dict[str, Any] | None:
    """The printed report's figures, and a histogram of each output, the weakest limit first."""
    if section is None:
        return None
    found, limited = section.found, section.spec.goals.limited
    names = list(dict.fromkeys([*sorted(found.shares, key=found.shares.__getitem__), *found.mean]))
    facts = ("parts", "failures", "share", "interval", "tighten")
    return {name: getattr(found, name) for name in facts} | {
        "of_best": section.is_of_best,
        "params": list(found.params.items()),
        "left_out": names[_OUTPUTS:],
        "outputs": [
            {
                "name": name,
                "share": found.shares.get(name),
                "mean": found.mean.get(name),
                "sd": found.sd.get(name),
                "causes": [it for it in found.causes.get(name, {}).items() if it[1] >= _SLIGHT][
                    :_CAUSES
                ],
                "histogram": histogram(found.outputs.get(name), limited.get(name, [])),
            }
            for name in names[:_OUTPUTS]
        ],
    }


def histogram(values: Floats | None, bounds: list[Bound]) -> dict[str, Any] | None:
    """Bins of one width, with the parts that meet the limit apart from those that break it."""
    if values is None or not 0 < (span := float(np.ptp(values))) < np.inf:
        return None
    least, most, width = float(values.min()), float(values.max()), span / _BINS
    near = [it.number for it in bounds if least - _NEAR * span <= it.number <= most + _NEAR * span]
    origin = near[0] if near else least  # A limit lies between two bars.
    bins = np.floor((values - origin) / width).astype(np.int64)
    breaks = np.array([any(each.excess(value) > 0 for each in bounds) for value in values.tolist()])
    first, count = int(bins.min()), int(np.ptp(bins)) + 1
    return {
        "centres": (origin + width * (first + 0.5 + np.arange(count))).tolist(),
        "width": width,
        "met": np.bincount(bins[~breaks] - first, minlength=count).tolist(),
        "broken": np.bincount(bins[breaks] - first, minlength=count).tolist(),
        "limits": near,
    }
