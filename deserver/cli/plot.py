"""`deserver plot`."""

from dataclasses import replace
from pathlib import Path

import click

from deserver.cli._sessions import (
    FILE,
    Place,
    named_session,
    open_client,
    open_session,
    place_options,
    session_argument,
)
from deserver.common.errors import InputError

_PAGES = (".html", ".htm")
_PICTURES = (".png", ".pdf")
_TABS = (
    "overview",
    "summary",
    "fit",
    "matters",
    "sweeps",
    "around",
    "tolerances",
    "results",
    "compare",
)


@click.command()
@session_argument
@click.option("-o", "--output", type=FILE, help="A .html, .png or .pdf file.  [default: NAME.html]")
@click.option(
    "--compare",
    multiple=True,
    metavar="SESSION",
    help="Another to draw beside it: a name or a problem file.",
)
@click.option(
    "--tab",
    type=click.Choice(_TABS),
    default=_TABS[0],
    show_default=True,
    help="The tab that a PNG or a PDF shows. HTML has them all.",
)
@place_options
def command(
    session: str | None, output: Path | None, compare: tuple[str, ...], tab: str, place: Place
) -> None:
    """Write the dashboard's views of a session to one file.

    SESSION is a name or a problem file, unless there is only one. The HTML file works offline.
    PNG and PDF need Chromium, Chrome or Edge. It works while a run or a server uses the store.

    \b
    Example:
      deserver plot problem.toml --output search.html
    """
    from deserver.common.files import write_atomically
    from deserver.dashboard.digest import read_history
    from deserver.dashboard.pictures import find_browser, picture
    from deserver.dashboard.saved import chart_script, saved_page
    from deserver.dashboard.views.comparison import MOST_SESSIONS

    suffix = output.suffix.lower() if output else ".html"
    if suffix not in _PAGES + _PICTURES:
        raise InputError(
            f"{output}: name the output .html, .png or .pdf. "
            "For SVG, open the .html file and use the camera button of a chart."
        )
    if len(compare) >= MOST_SESSIONS:
        raise InputError(f"--compare takes at most {MOST_SESSIONS - 1} sessions")
    # What is missing is said before a long history is read.
    charts, browser = chart_script(), find_browser() if suffix in _PICTURES else None
    others = []
    for other in compare:
        # A name is sought beside the first session, and a problem file in its own store.
        is_file = other.lower().endswith(".toml")
        with open_client(other if is_file else session, place, read_only=True) as (client, name):
            digest = read_history(named_session(client, name if name and is_file else other))
            others.append(replace(digest, status=replace(digest.status, name=other)))
    with open_session(session, place, read_only=True) as found:
        digest = read_history(found)
        if tab == "fit" and not digest.spec.observations:
            raise InputError(f"{found.name} has no observations, and so no fit to show")
        page = saved_page(found, digest, charts, others)
    output = output or Path(f"{found.name}.html")
    write_atomically(output, picture(page, suffix, browser, tab) if browser else page.encode())
    click.echo(f"Wrote {output}", err=True)
