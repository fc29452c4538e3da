"""The dashboard's views of a local optimizer, for a notebook's cell or a file."""

import html
import os

from deserver.client import Status
from deserver.common.files import write_atomically
from deserver.dashboard.digest import digest_of
from deserver.dashboard.saved import chart_script, saved_page
from deserver.local.optimizer import Optimizer


class Charts:
    """A page that needs no server and no network."""

    def __init__(self, optimizer: Optimizer) -> None:
        script, spec, history = chart_script(), optimizer._spec, optimizer.history()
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
        )
        self._page = saved_page(optimizer, digest_of(spec, status, history, []), script)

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
