"""What each view shows, as JSON. The scripts in `static/` decide only how it looks."""

from deserver.dashboard.digest import Digest
from deserver.dashboard.views import convergence, design, failures, progress, workers
from deserver.tables.writing import as_json


def report(digest: Digest) -> str:
    """Every view of a session."""
    return as_json(
        {
            "session": progress.session(digest),
            "pace": progress.pace(digest),
            "convergence": convergence.curve(digest),
            "trend": convergence.trend(digest),
            "best": design.best(digest),
            "good": design.good_points(digest),
            "pending": design.pending(digest),
            "workers": workers.table(digest),
            "timeline": workers.timeline(digest),
            "failures": failures.by_cause(digest),
        }
    )
