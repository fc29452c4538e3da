"""What the user sees while runs go on."""

from types import TracebackType
from typing import Self

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from deserver_cec._report.groups import Setting
from deserver_cec._results import Run, RunResult


class Display:
    """A bar on a terminal, and a line for each finished run, on standard error."""

    def __init__(self, runs: list[Run], quiet: bool) -> None:
        self._console = Console(
            stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False
        )
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TimeRemainingColumn(),
            console=self._console,
            disable=quiet or not self._console.is_terminal,
            transient=True,
            refresh_per_second=4,
        )
        self._finished, self._total = 0, len(runs)
        budget = sum(run.case.max_evaluations for run in runs)
        self._task = self._bar.add_task(f"0/{self._total} runs", total=budget)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if not self._bar.disable:  # it would print an empty line
            self._bar.stop()

    def show_spent(self, evaluations: int) -> None:
        self._bar.update(self._task, completed=evaluations)

    def show_result(self, result: RunResult) -> None:
        self._finished += 1
        count = f"{self._finished}/{self._total}"
        self._bar.update(self._task, description=f"{count} runs")
        self._console.print(
            f"[{count}] {result.run}: {Setting.of(result.run.case).quantity} {result.error:.6g} "
            f"after {result.evaluations:,} evaluations",
            soft_wrap=True,
        )
