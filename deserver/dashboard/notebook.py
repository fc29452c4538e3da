"""The dashboard's views of an optimizer or a session, for a notebook's cell or a file."""

import html
import os

from deserver.client import RemoteSession, RevisionRecord, Status
from deserver.common.files import write_atomically
from deserver.dashboard.digest import Digest, digest_of, read_history
from deserver.dashboard.saved import chart_script, saved_page
from deserver.local.optimizer import Optimizer


class Charts:
    """A page that needs no server and no network."""

    def __init__(self, search: Optimizer | RemoteSession) -> None:
        script = chart_script()
        digest = _digest(search) if isinstance(search, Optimizer) else read_history(search)
        self._page = saved_page(search, digest, script)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page as an HTML file."""
        write_atomically(path, self._page.encode())

    def __repr__(self) -> str:
        return "<Charts: they show in a notebook; elsewhere, use .save('search.html')>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and scripts apart from the notebook's.
        return (
            '<iframe title="Charts of the search" sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: 900px; border: 0" srcdoc="{html.escape(self._page)}">'
            "</iframe>"
        )


def _digest(optimizer: Optimizer) -> Digest:
    spec, history, problems = optimizer._spec, optimizer.history(), optimizer._search.problems
    status = Status(
        name="search",
        uid="",
        algorithm=spec.algorithm,
        seed=optimizer.seed,
        state="finished" if optimizer.done else "running",
        ending=optimizer.ending,
        max_evaluations=optimizer.max_evaluations,
        evaluations=optimizer.evaluations,
        failures=optimizer.failures,
        pending=len(optimizer.pending),
        generation=optimizer._search.generation,
        best=optimizer.best,
        retracted=sum(each.retracted for each in history),
        problem_number=problems.present.number,
        revisions=tuple(
            RevisionRecord(each.number, tuple(each.changes), each.at, each.evaluations)
            for each in list(problems)[1:]
        ),
    )
    return digest_of(spec, status, history, [])
