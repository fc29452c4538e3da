"""How far a session is, and how long the rest will take."""

from operator import attrgetter
from statistics import median
from typing import Any

from deserver.dashboard.digest import Digest, Entry

_SHORTEST_BREAK_SECONDS = 10.0
_STATUS_FIELDS = (
    "name",
    "uid",
    "algorithm",
    "seed",
    "state",
    "ending",
    "max_evaluations",
    "evaluations",
    "failures",
    "pending",
    "retracted",
    "problem_number",
)


def session(digest: Digest) -> dict[str, Any]:
    """The settings and the counts."""
    return {name: getattr(digest.status, name) for name in _STATUS_FIELDS} | {
        "runs": digest.runs,
        "maximize": digest.spec.maximize,
        "target": digest.spec.target,
        "variables": len(digest.spec.space),
    }


def pace(digest: Digest) -> dict[str, float] | None:
    """From the latest results: an evaluation's usual seconds, and the seconds that are left."""
    results = [each for each in digest.recent if not each.added]
    if not results:
        return None
    # Failures can be instant, and would make every real evaluation look overdue.
    usual = usual_seconds([each for each in results if not each.failure] or results)
    working = _working_seconds(results, max(_SHORTEST_BREAK_SECONDS, usual))
    left = digest.status.max_evaluations - digest.status.evaluations
    return {
        "usual_seconds": usual,
        "seconds_left": left * working / len(results),
        "told_at": max(each.told_at for each in results),
    }


def usual_seconds(results: list[Entry]) -> float:
    """The median time from ask to tell."""
    return max(0.0, median(each.told_at - each.asked_at for each in results))


def _working_seconds(results: list[Entry], shortest_break: float) -> float:
    """The time that the results took, less the breaks in which no worker had a candidate."""
    total, until = 0.0, float("-inf")
    for each in sorted(results, key=attrgetter("asked_at")):
        if each.asked_at - until > shortest_break:
            until = each.asked_at
        if each.told_at > until:
            total, until = total + each.told_at - until, each.told_at
    return total
