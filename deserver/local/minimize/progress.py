"""The progress bar of `minimize`."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from deserver.local.optimizer import Optimizer

_REFRESH_SECONDS = 0.1


@contextmanager
def progress_bar(optimizer: Optimizer, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each result. With `wanted` None, a terminal gets the bar."""
    if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.description}"),
        console=Console(stderr=True),
        # Otherwise what f prints would move to standard error.
        redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
        speed_estimate_period=24 * 3600,  # results can be hours apart
    )
    task = bar.add_task("", total=optimizer.max_evaluations, completed=optimizer.evaluations)
    shown_at = 0.0

    def show(*, last: bool = False) -> None:
        nonlocal shown_at
        if last or time.monotonic() - shown_at >= _REFRESH_SECONDS:
            shown_at = time.monotonic()
            bar.update(task, completed=optimizer.evaluations, description=_summary(optimizer))

    with bar:
        try:
            yield show
        finally:
            show(last=True)


def _summary(optimizer: Optimizer) -> str:
    best = optimizer.best
    text = f"best {best.value:.6g}{'' if best.feasible else ' (infeasible)'}" if best else "no best"
    return f"{text}, {optimizer.failures} failed" if optimizer.failures else text
