"""What each view shows, as JSON. The scripts in `static/` decide only how it looks."""

from dataclasses import replace

from deserver.dashboard.digest import Digest
from deserver.dashboard.handover.result import case_table
from deserver.dashboard.views import (
    convergence,
    design,
    failures,
    front,
    progress,
    records,
    workers,
)
from deserver.tables.writing import as_json


def report(digest: Digest) -> str:
    """The views of a session's first screen. Those on the other tabs are made when asked for."""
    course, measure = digest, "value"
    if digest.archive:
        volumes = front.volume_curve(digest)
        unmet = [each for each in digest.curve if not each.feasible]
        failed = [each for each in digest.sample if each.failure]
        course = replace(digest, curve=unmet if volumes == [] else volumes or [], sample=failed)
        measure = "unmeasured" if volumes is None else "hypervolume" if volumes else "value"
    cases = case_table(digest.spec, digest.status.best, digest.case_runs)
    return as_json(
        {
            "session": progress.session(digest),
            "problem": records.problem(digest.spec),
            "pace": progress.pace(digest),
            "convergence": convergence.curve(course) | {"measure": measure},
            "trend": convergence.trend(course),
            "revisions": convergence.revisions(digest),
            "best": design.best(digest),
            "cases": cases and cases._asdict(),
            "estimate": design.estimate(digest),
            "front": front.members(digest),
            "good": design.good_points(digest),
            "pending": design.pending(digest),
            "holdups": digest.holdups,
            "workers": workers.table(digest),
            "timeline": workers.timeline(digest),
            "failures": failures.by_cause(digest),
        }
    )
