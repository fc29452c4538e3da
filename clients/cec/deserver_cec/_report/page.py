"""A report as one HTML page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape

from deserver_cec._report.document import Cell, Plot, ReportSection, Table, numeric_columns

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>CEC benchmark report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; padding-bottom: .3rem; border-bottom: 2px solid #1c2430 }
h3 { font-size: 1rem; margin: 0 0 .4rem }
.tables { display: flex; flex-wrap: wrap; gap: 1.5rem 2.5rem; align-items: flex-start }
.tables > div { max-width: 100%; overflow-x: auto }
/* A note wraps to the width of its table. */
.tables p { width: 0; min-width: max(100%, 15rem); margin: .4rem 0 0; font-size: .85rem;
  color: #55606e }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .6rem; text-align: left; max-width: 24rem }
thead th { border-bottom: 1px solid #1c2430 }
tbody tr:nth-child(even) { background: #f2f4f7 }
.number { text-align: right }
td.number { white-space: nowrap }
img { display: block; max-width: 100%; margin-top: 2rem }
</style>
<h1>CEC benchmark report</h1>"""


def html(sections: Sequence[ReportSection]) -> str:
    parts = [_HEAD]
    if len(sections) > 1:
        links = (f'<li><a href="#s{i}">{escape(s.title)}</a>' for i, s in enumerate(sections))
        parts.append(f"<nav><ul>{''.join(links)}</ul></nav>")
    for i, section in enumerate(sections):
        parts += [
            f'<h2 id="s{i}">{escape(section.title)}</h2>',
            f"<p>{escape(section.note)}</p>",
            f'<div class="tables">{"".join(map(_table, section.tables))}</div>',
            *map(_image, section.plots),
        ]
    return "\n".join([*parts, "</html>\n"])


def _table(table: Table) -> str:
    numeric = numeric_columns(table)

    def row(tag: str, cells: Sequence[Cell]) -> str:
        return f"<tr>{''.join(_cell(tag, *each) for each in zip(cells, numeric, strict=True))}</tr>"

    head = row("th", [Cell(name) for name in table.header])
    body = "\n".join(row("td", cells) for cells in table.rows)
    return (
        f"<div><h3>{escape(table.title)}</h3>\n"
        f"<table><thead>{head}</thead>\n<tbody>{body}</tbody></table>\n"
        f"<p>{escape(table.note)}</p></div>\n"
    )


def _cell(tag: str, cell: Cell, numeric: bool) -> str:
    text = f"<b>{escape(cell.text)}</b>" if cell.bold else escape(cell.text)
    attribute = ' class="number"' if numeric else ""
    return f"<{tag}{attribute}>{text}</{tag}>"


def _image(plot: Plot) -> str:
    content = b64encode(plot.files["svg"]).decode()
    return f'<img alt="{escape(plot.title)}" src="data:image/svg+xml;base64,{content}">'
