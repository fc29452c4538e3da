"""Who evaluates, when, and who fails."""

import re
from collections import Counter, defaultdict
from math import inf
from typing import Any

from deserver.dashboard.digest import Digest, Entry
from deserver.dashboard.views.failures import first_line
from deserver.dashboard.views.progress import usual_seconds

_LISTED = 200
_DRAWN = 24
_BARS = 300
_LANES = 16
_SHORTEST_BREAK_SECONDS = 600.0
_JUDGED = 20  # of a worker's latest results
_FEWEST_FAILURES = 3


def table(digest: Digest) -> dict[str, Any]:
    """Each worker's share of the latest results, the failing first."""
    rows = _rows(digest)
    return {
        "count": len(rows),
        "failing": sum(row["failing"] for row in rows),
        "examined": sum(row["results"] for row in rows),
        "rows": rows[:_LISTED],
    }


def timeline(digest: Digest) -> list[dict[str, Any]]:
    """A row of bars for each worker. Results that were asked and told together share a bar."""
    names = [row["name"] for row in _rows(digest)[:_DRAWN]]
    bars: dict[tuple[str, float, float | None], dict[str, Any]] = {}

    def add(worker: str, start: float, end: float | None, id_: int, failure: str | None) -> None:
        empty = {"start": start, "end": end, "id": id_, "count": 0, "failed": 0}
        bar = bars.setdefault((worker, start, end), empty)
        bar["count"] += 1
        if failure is not None:
            bar.update(failed=bar["failed"] + 1, cause=first_line(failure))

    for candidate in digest.pending or ():
        add(candidate.worker, candidate.asked_at, None, candidate.id, None)
    most = len(bars) + _BARS
    for each in reversed(digest.recent):
        if len(bars) < most and not each.added and each.worker in names:
            failure = each.failure or None
            failure = "Retracted" if each.retracted else failure
            add(each.worker, each.asked_at, each.told_at, each.id, failure)
    by_worker = defaultdict(list)
    start = _end_of_long_break(list(bars.values()))
    for (worker, *_), bar in bars.items():
        if bar["start"] >= start:
            by_worker[worker].append(bar)
    return [_in_lanes(name, by_worker[name]) for name in names if name in by_worker]


def _end_of_long_break(bars: list[dict[str, Any]]) -> float:
    """When work went on after a break that would take up most of the timeline, if there is one."""
    spans = sorted((bar["start"], bar["end"] or inf) for bar in bars)
    if not spans:
        return -inf
    shortest, until = max(_SHORTEST_BREAK_SECONDS, 0.75 * (spans[-1][0] - spans[0][0])), spans[0][1]
    for start, end in spans:
        if start - until > shortest:
            return float(start)
        until = max(until, end)
    return -inf


def _in_lanes(name: str, bars: list[dict[str, Any]]) -> dict[str, Any]:
    """Puts bars that overlap side by side, as those of a worker with several slots do."""
    ends: list[float] = []
    for bar in sorted(bars, key=lambda bar: bar["start"]):
        if len(ends) < _LANES and min(ends, default=inf) > bar["start"]:
            ends.append(-inf)
        lane = bar["lane"] = ends.index(min(ends))
        ends[lane] = max(ends[lane], bar["end"] or inf)
    return {"name": name, "lanes": len(ends), "bars": bars}


def _rows(digest: Digest) -> list[dict[str, Any]]:
    holding = Counter(each.worker for each in digest.pending or ())
    results: dict[str, list[Entry]] = defaultdict(
        list, {name: [] for name in (*holding, *digest.set_aside)}
    )
    for each in digest.recent:
        if not (each.added or each.retracted):
            results[each.worker].append(each)
    total, failed = sum(map(len, results.values())), sum(map(_failures, results.values()))
    rows = [
        {
            "name": name,
            "results": len(own),
            "failed": _failures(own),
            "failing": name in digest.set_aside or _is_failing(own, total, failed),
            "set_aside": digest.set_aside.get(name),
            "holding": holding[name],
            "usual_seconds": usual_seconds(own) if own else None,
            "told_at": own[-1].told_at if own else None,
        }
        for name, own in results.items()
    ]
    return sorted(rows, key=lambda row: (not row["failing"], _counting_order(row["name"])))


def _counting_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _is_failing(own: list[Entry], total: int, failed: int) -> bool:
    """Whether half of its latest results failed, or a quarter and thrice the others' share."""
    latest, others = own[-_JUDGED:], total - len(own)
    share_of_others = (failed - _failures(own)) / others if others else 1.0
    share = min(0.5, max(0.25, 3 * share_of_others))
    return _failures(latest) >= max(_FEWEST_FAILURES, share * len(latest))


def _failures(results: list[Entry]) -> int:
    return sum(bool(each.failure) for each in results)
