"""`deserver plot`."""

from pathlib import Path

import click

from deserver.cli._sessions import FILE, Place, open_session, place_options, session_argument
from deserver.common.errors import InputError

_PAGES = (".html", ".htm")
_PICTURES = (".png", ".pdf")


@click.command()
@session_argument
@click.option("-o", "--output", type=FILE, help="A .html, .png or .pdf file.  [default: NAME.html]")
@place_options
def command(session: str | None, output: Path | None, place: Place) -> None:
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

    suffix = output.suffix.lower() if output else ".html"
    if suffix not in _PAGES + _PICTURES:
        raise InputError(
            f"{output}: name the output .html, .png or .pdf. "
            "For SVG, open the .html file and use the camera button of a chart."
        )
    # What is missing is said before a long history is read.
    charts, browser = chart_script(), find_browser() if suffix in _PICTURES else None
    with open_session(session, place, read_only=True) as found:
        page = saved_page(read_history(found), charts)
    output = output or Path(f"{found.name}.html")
    write_atomically(output, picture(page, suffix, browser) if browser else page.encode())
    click.echo(f"Wrote {output}", err=True)
