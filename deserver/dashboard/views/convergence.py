"""The best value so far, and whether it still gets better."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from deserver.client import RevisionRecord
from deserver.dashboard.digest import Digest, Entry

_LOG_RATIO = 100.0
_FEWEST_TO_JUDGE = 20  # evaluations
_SHORTEST_LULL = 50
_RECENT_SHARE = 0.2
_SLIGHT_GAIN = 0.001


def curve(digest: Digest) -> dict[str, Any]:
    """The curve, the sampled results around it, and the scale that suits them."""
    feasible = [each for each in digest.curve if each.feasible]
    standing = [each for each in digest.sample if not (each.retracted or each.has_purpose)]
    told = [each for each in standing if not each.added]
    values = [each.value or 0.0 for each in feasible or digest.curve]
    positive = [value for value in values if value > 0]
    has_log = bool(positive) and min(values) >= 0
    return {
        "best": series(feasible),
        "least_violating": series(each for each in digest.curve if not each.feasible),
        "feasible": series(each for each in told if each.feasible),
        "infeasible": series(each for each in told if not each.feasible),
        "added": series(each for each in standing if each.added),
        "failed": [each.number for each in told if each.failure],
        "stride": digest.stride,
        "has_log": has_log,
        "scale": "log" if has_log and max(positive) > _LOG_RATIO * min(positive) else "linear",
    }


def trend(digest: Digest) -> dict[str, Any] | None:
    """The best result against what it was before the latest fifth of the evaluations."""
    if not digest.curve:
        return None
    evaluations, best = digest.status.evaluations, digest.curve[-1]
    span = recent_span(evaluations)
    since = max(evaluations - best.number, 0)
    earlier = [each for each in digest.curve if each.number <= evaluations - span]
    gain = None
    if evaluations < _FEWEST_TO_JUDGE:
        verdict = "early"
    elif since >= span:
        verdict = "stalled"
    elif not best.feasible:
        verdict = "nearing_feasible"
    elif not (earlier and earlier[-1].feasible):
        verdict = "newly_feasible"
    else:
        gain = _relative_change(earlier[-1].value or 0.0, best.value or 0.0)
        verdict = "improving" if gain >= _SLIGHT_GAIN else "slowing"
        if since >= max(span / 2, _SHORTEST_LULL):
            verdict = "lull"
    return {
        "verdict": verdict,
        "span": span,
        "gain": gain,
        "since": since,
        "told_at": best.told_at,
    }


def revisions(digest: Digest) -> list[dict[str, Any]]:
    """The changes of the problem, each with its place along the curve."""
    status = digest.status

    def place(revision: RevisionRecord) -> int:
        if not status.retracted:
            return revision.evaluations
        return max((it.number for it in digest.sample if it.told_at <= revision.at), default=0)

    return [asdict(each) | {"x": place(each)} for each in status.revisions if each.changes]


def recent_span(evaluations: int) -> int:
    """How many of the latest evaluations the trend is about."""
    return round(evaluations * _RECENT_SHARE)


def _relative_change(before: float, after: float) -> float:
    size = abs(before) or abs(after) or 1.0
    return min(abs(after / size - before / size), 1e300)


def series(entries: Iterable[Entry]) -> dict[str, list[Any]]:
    """Values by the count of evaluations."""
    valued = [each for each in entries if each.value is not None]
    return {"x": [each.number for each in valued], "y": [each.value for each in valued]}
