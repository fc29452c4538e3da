"""A history as a pandas table."""

from collections.abc import Sequence
from itertools import chain, compress
from typing import Any

from deserver.common.errors import DeserverError


def as_frame(results: Sequence[Any], constraints: Sequence[str]) -> Any:
    """See `History.to_frame`. `constraints` are the names of those without a limit."""
    try:
        import pandas
    except ImportError:
        raise DeserverError("to_frame needs pandas: pip install pandas") from None

    def columns(*names: str) -> Any:
        rows = [[getattr(each, name) for name in names] for each in results]
        return pandas.DataFrame(rows, columns=list(names))

    first = columns("id", "number", "value").astype({"value": float})
    rare = ("case", "purpose", "retracted", "excluded")
    flags = ["added", *(name for name in rare if any(getattr(each, name) for each in results))]
    flags += ["design"] * ("case" in flags)
    last = columns("feasible", "failure", "worker", "asked_at", "told_at", *flags)
    outputs = [
        each.outputs or dict(zip(constraints, each.constraints, strict=False)) for each in results
    ]
    # A failure may have some outputs only, so it does not set their order.
    listed = chain(*compress(outputs, first["value"].notna()), constraints, *outputs)
    groups = {
        "params": pandas.DataFrame([each.params for each in results]),
        "output": pandas.DataFrame(outputs, columns=list(dict.fromkeys(listed))),
        "metadata": pandas.DataFrame([each.metadata for each in results]),
    }
    used, plain = {*first, *last}, {("output", name) for name in constraints}
    for kind, group in groups.items():
        group.columns = [
            f"{'constraints' if (kind, name) in plain else kind}.{name}" if name in used else name
            for name in group
        ]
        used.update(group)
    parts = [first, groups["params"], groups["output"], last, groups["metadata"]]
    return pandas.concat(parts, axis=1)
