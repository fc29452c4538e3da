"""A report as Markdown, CSV or LaTeX. Labels come from files, so each format escapes them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from deserver_cec._markdown import markdown_rows
from deserver_cec._report.document import Cell, ReportSection, Table, numeric_columns

_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
        **{"[": "{[}", "]": "{]}", "*": "{*}", "\n": " ", "\r": " "},
    }
)
_LATEX_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\newsavebox{\fitbox}
% Shrinks what is wider than the page.
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}\ifdim\wd\fitbox>\linewidth
  \resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
\begin{document}"""


def markdown(sections: Sequence[ReportSection]) -> str:
    blocks = []
    for section in sections:
        blocks += [f"## {_markdown_text(section.title)}", _markdown_text(section.note)]
        for table in section.tables:
            title, note = _markdown_text(table.title), _markdown_text(table.note)
            blocks += [f"### {title}", markdown_table(table), note]
        blocks += [f"![{plot.title}]({plot.name}.svg)" for plot in section.plots]
    return "\n\n".join(filter(None, blocks)) + "\n"


def markdown_table(table: Table) -> str:
    """Padded, so that it also reads well in a terminal."""
    lines = [
        [_markdown_text(name) for name in table.header],
        *([_markdown_cell(cell) for cell in row] for row in table.rows),
    ]
    return markdown_rows(lines, numeric_columns(table), padded=True)


def _markdown_cell(cell: Cell) -> str:
    return f"**{_markdown_text(cell.text)}**" if cell.bold else _markdown_text(cell.text)


def _markdown_text(text: str) -> str:
    # An underscore inside a word, as in an option's name, is plain text already.
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))


def tidy_csv(sections: Sequence[ReportSection]) -> str:
    """One row for each cell of each table, with numbers in full."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    setting = ("suite", "instance", "dimension", "max_evaluations")
    writer.writerow([*setting, "table", "row", "column", "value"])
    for section in sections:
        known = (
            [part or "" for part in section.setting] if section.setting else ["cec2017", "", "", ""]
        )
        for table in section.tables:
            title = table.title if section.setting else section.title
            writer.writerows([*known, *map(_csv_cell, (title, *each))] for each in _cells(table))
    return text.getvalue()


def _cells(table: Table) -> Iterator[tuple[str, str, str | float]]:
    for name, *cells in table.rows:
        for column, cell in zip(table.header[1:], cells, strict=True):
            if cell.text:
                yield name.text, column, cell.text if cell.value is None else cell.value


def _csv_cell(value: str | float) -> str | float:
    """A spreadsheet would run such text as a formula."""
    is_formula = isinstance(value, str) and len(value) > 1 and value[0] in "=+-@\t\r"
    return f"'{value}" if is_formula else value


def latex(sections: Sequence[ReportSection]) -> str:
    """A whole document, whose tables can also be copied out one by one."""
    blocks = [_LATEX_PREAMBLE]
    for section in sections:
        blocks += [f"\\section*{{{_latex_text(section.title)}}}", _latex_text(section.note)]
        blocks += [_latex_table(table, section) for table in section.tables]
        blocks += [
            r"\noindent\includegraphics[width=\linewidth,height=0.9\textheight,keepaspectratio]"
            f"{{{plot.name}.pdf}}"
            for plot in section.plots
        ]
        blocks.append(r"\clearpage")
    return "\n\n".join(filter(None, [*blocks, r"\end{document}"])) + "\n"


def _latex_table(table: Table, section: ReportSection) -> str:
    alignment = "".join("r" if right else "l" for right in numeric_columns(table))
    caption = _latex_text(f"{section.title}: {table.title}. {table.note}".strip())
    return "\n".join(
        [
            r"\begin{table}[!htbp]\centering\small",
            f"\\caption{{{caption}}}",
            f"\\fit{{\\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            " & ".join(map(_latex_text, table.header)) + r" \\",
            r"\midrule",
            *(" & ".join(map(_latex_cell, row)) + r" \\" for row in table.rows),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    )


def _latex_cell(cell: Cell) -> str:
    return f"\\textbf{{{_latex_text(cell.text)}}}" if cell.bold else _latex_text(cell.text)


def _latex_text(text: str) -> str:
    return text.translate(_LATEX_ESCAPES)
