"""Small HTML tables for notebooks. Every name, label and message in them stays text."""

import html
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

_ENDS = 5  # rows at each end of a long history
_NAMES = 12
_TEXT_LENGTH = 400


def facts_table(facts: Mapping[str, object], *named: Mapping[str, object] | None) -> str:
    """A row for each fact that is not None, then for the first few of each group of names."""
    rows = [(name, value) for name, value in facts.items() if value is not None]
    for group in filter(None, named):
        rows += islice(group.items(), _NAMES)
        rows += [("…", f"{len(group) - _NAMES:,} more")] * (len(group) > _NAMES)
    return _table(_cells("th", [name]) + _cells("td", [value]) for name, value in rows)


def history_table(results: Sequence[Any]) -> str:
    """The first and last few evaluations."""
    is_long = len(results) > 2 * _ENDS
    shown = [*results[:_ENDS], *results[-_ENDS:]] if is_long else results
    variables = list(shown[0].params) if shown else []
    outputs = list(dict.fromkeys(name for each in shown for name in each.outputs))
    cut = ["…"] * (max(len(variables), len(outputs)) > _NAMES)
    variables, outputs = variables[:_NAMES], outputs[:_NAMES]
    rows = [_cells("th", ["id", "value", *outputs, *variables, *cut, ""])]
    for each in shown:
        numbers = [each.value, *map(each.outputs.get, outputs)]
        note = "retracted" if each.retracted else each.excluded or each.failure
        note = note or "infeasible" * (not each.feasible)
        measured = ["" if number is None else number for number in numbers]
        rows.append(
            _cells("td", [each.id, *measured, *map(each.params.get, variables), *cut, note])
        )
    if is_long:
        rows.insert(1 + _ENDS, _cells("td", ["…"]))
    return _table(rows, f"{len(results):,} result{'s' * (len(results) != 1)}")


def _table(rows: Iterable[str], caption: str = "") -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    title = f"<caption>{caption}</caption>" if caption else ""
    # The classes keep MathJax from reading a label's dollar signs.
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{body}</table>'


def _cells(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{html.escape(_text(each))}</{tag}>" for each in values)


def _text(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _TEXT_LENGTH else f"{text[:_TEXT_LENGTH]}…"
