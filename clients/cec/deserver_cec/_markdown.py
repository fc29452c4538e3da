"""Markdown tables."""

from collections.abc import Sequence


def markdown_rows(
    rows: Sequence[Sequence[str]], right: Sequence[bool] | None = None, *, padded: bool = False
) -> str:
    """A Markdown table under its first row. By default all columns but the first align right."""
    right = right or [column > 0 for column in range(len(rows[0]))]
    rule = ["---:" if each else "---" for each in right]
    if padded:
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        rule = [text[-1].rjust(width, "-") for text, width in zip(rule, widths, strict=True)]
        pads = [str.rjust if each else str.ljust for each in right]
        rows = [
            [pad(text, w) for pad, text, w in zip(pads, row, widths, strict=True)] for row in rows
        ]
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], rule, *rows[1:]))
