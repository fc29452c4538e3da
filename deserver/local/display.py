"""An optimizer in a notebook: a small table, and the dashboard's charts."""

from collections.abc import Callable
from typing import Any

from deserver.common.errors import DeserverError
from deserver.problem.display import facts_table

_make_charts: Callable[[Any], Any]


def optimizer_line(optimizer: Any) -> str:
    """How far the search is, in one line."""
    spec, best, ending = optimizer._spec, optimizer.best, optimizer.ending
    facts = [
        f"{spec.algorithm} on {len(spec.space)} variable{'s' * (len(spec.space) > 1)}",
        f"{optimizer.evaluations} of {optimizer.max_evaluations} evaluations",
        f"{optimizer.failures} failed" if optimizer.failures else "",
        f"finished ({ending})" if ending else f"{len(optimizer.pending)} pending",
        f"best {best.value:.10g}{'' if best.feasible else ' (infeasible)'}" if best else "",
    ]
    return f"<Optimizer: {', '.join(filter(None, facts))}>"


def optimizer_table(optimizer: Any) -> str:
    """How far the search is, and its best result."""
    spec, best = optimizer._spec, optimizer.best
    facts = {
        "algorithm": spec.algorithm,
        "evaluations": f"{optimizer.evaluations:,} of {optimizer.max_evaluations:,}",
        "failed": optimizer.failures or None,
        "pending": len(optimizer.pending) or None,
        "finished": optimizer.ending,
        "front": f"{len(optimizer.front()):,} results" if spec.goals.several else None,
        "best" if not best or best.feasible else "best (infeasible)": best and best.value,
    }
    return facts_table(facts, best and best.params, best and best.outputs)


def charts_of(optimizer: Any) -> Any:
    """The dashboard's charts of an optimizer's results."""
    if not optimizer._results_kept.keep_all:
        raise DeserverError("plot needs the history: this optimizer has history=False")
    return make_charts(optimizer)


def make_charts(search: Any) -> Any:
    """The dashboard's charts of an optimizer or a remote session."""
    return _make_charts(search)


def set_chart_maker(maker: Callable[[Any], Any]) -> None:
    """Sets what draws the charts. The package's root does so, as the dashboard lies above here."""
    global _make_charts
    _make_charts = maker
