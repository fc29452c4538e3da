"""A session's views as one HTML file that needs no server and no network."""

import base64
import hashlib
import html
import json
import time
from collections.abc import Sequence

from deserver.client import RemoteSession
from deserver.common.errors import DeserverError
from deserver.dashboard import assets, views
from deserver.dashboard.digest import Digest
from deserver.dashboard.saved_tabs import answers
from deserver.local.optimizer import Optimizer
from deserver.tables.writing import as_json

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · deserver</title>
<style>{style}</style>
{stand_ins}
<script type="application/json" id="saved">{saved}</script>
<script type="importmap">{imports}</script>
<script>{charts}</script>
<script type="module">{start}</script>
<main></main>
</html>
"""
_START = 'import "saved.js";'


def chart_script() -> str:
    """The chart library's text. Raises `DeserverError` without the extra."""
    if path := assets.chart_library():
        return path.read_text(encoding="utf-8")
    raise DeserverError('plots need plotly: pip install ".[plot]"')


def saved_page(
    search: Optimizer | RemoteSession, digest: Digest, charts: str, others: Sequence[Digest] = ()
) -> str:
    """The page, with the dashboard's own scripts and `chart_script` inside it."""
    style = (assets.STATIC / "style.css").read_text(encoding="utf-8")
    imports = json.dumps({"imports": _modules()})
    scripts = " ".join(map(_allowed, (imports, charts, _START)))
    saved = contents(search, digest, others)
    return _PAGE.format(
        policy=f"{assets.POLICY}; script-src data: {scripts}; "
        f"style-src {_allowed(style)} {assets.EMPTY_STYLE}",
        title=html.escape(digest.status.name),
        style=style,
        stand_ins=assets.stand_ins(),
        saved=saved.replace("<", "\\u003c"),  # so that no text can end the element
        imports=imports,
        charts=charts,
        start=_START,
    )


def contents(
    search: Optimizer | RemoteSession, digest: Digest, others: Sequence[Digest] = ()
) -> str:
    """All that a page shows without a server, as JSON."""
    tabs = as_json(list(answers(search, digest, others)))
    return f'{{"now": {time.time()}, "report": {views.report(digest)}, "answers": {tabs}}}'


def _modules() -> dict[str, str]:
    """Each script as a data URL. Those have no folder, so they import by the bare name."""
    modules = {}
    for path in sorted(assets.STATIC.glob("*.js")):
        source = path.read_bytes().replace(b'from "./', b'from "')
        modules[path.name] = f"data:text/javascript;base64,{base64.b64encode(source).decode()}"
    return modules


def _allowed(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
