"""Failures, grouped by what their first lines say."""

import re
from collections import Counter, defaultdict
from typing import Any

from deserver.dashboard.digest import Digest, Entry

_CAUSES = 20
_CAUSE_LENGTH = 200
_WORKERS = 5
# Times, steps and addresses differ within a cause; an exit code or a signal tells causes apart.
_NUMBER = re.compile(
    r"(?P<kept>\b(?:code|status|signal|errno|error)[ :=]*-?\d+\b)"
    r"|\b0x[0-9a-f]+|(?<!\w)[-+]?\d+(?:\.\d+)?(?:[ed][-+]?\d+)?",
    re.IGNORECASE,
)


def by_cause(digest: Digest) -> dict[str, Any]:
    """The latest failures, the commonest cause first."""
    failures = [each for each in digest.failures if not each.added]
    lines = [first_line(each.failure) for each in failures]
    patterns = {line: _NUMBER.sub(lambda found: found["kept"] or "#", line) for line in set(lines)}
    groups: dict[str, list[Entry]] = defaultdict(list)
    for line, failure in zip(lines, failures, strict=True):
        groups[patterns[line]].append(failure)
    commonest = sorted(groups.items(), key=lambda item: -len(item[1]))[:_CAUSES]
    return {"examined": len(failures), "causes": [_cause(*item) for item in commonest]}


def first_line(failure: str) -> str:
    """What a failure's text begins with."""
    return failure.lstrip().partition("\n")[0].rstrip()[:_CAUSE_LENGTH]


def _cause(pattern: str, failures: list[Entry]) -> dict[str, Any]:
    latest = failures[-1]
    lines = {first_line(each.failure) for each in failures}
    workers = Counter(each.worker for each in failures)
    return {
        "pattern": pattern,
        "cause": lines.pop() if len(lines) == 1 else pattern,
        "count": len(failures),
        "workers": workers.most_common(_WORKERS),
        "worker_count": len(workers),
        "latest": {"id": latest.id, "told_at": latest.told_at, "text": latest.failure},
    }
