"""What a run shows while it works: a live bar on a terminal, and a few lines in a log."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Self

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from deserver.client import Status
from deserver.problem.spec import Spec
from deserver.report.format import brief

_LOG_SECONDS = 10.0
_REMINDER_SECONDS = 60.0
_SUSPICIOUS_REPEATS = 5


class ProgressDisplay:
    """Writes to standard error, from any thread. A terminal that went away stops nothing."""

    def __init__(self, slots: int, spec: Spec) -> None:
        self.busy = 0
        self.last: int | None = None  # the count of evaluations at which a sample ends
        self._requested: list[int] | None = None  # of runs outside the budget: done, and in all
        self._spec = spec
        self._doubted: set[str] = set()
        self._first_results: list[float | None] = []
        self._slots = slots
        self._console = Console(stderr=True, highlight=False)
        self.status: Status | None = None
        self._start = (time.monotonic(), 0)
        self._newest = self._start[0]
        self._said: dict[str, float] = {}
        self._logged = -1
        self._lock = threading.Lock()
        self._live: Live | None = None

    def __enter__(self) -> Self:
        if sys.stderr.isatty() and not self._console.is_dumb_terminal:
            self._live = Live(
                console=self._console,
                get_renderable=self._bar,
                transient=True,
                redirect_stdout=False,
            )
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with contextlib.suppress(OSError):
                self._live.stop()

    def say(self, message: str) -> None:
        """Shows a line that stays."""
        with contextlib.suppress(OSError):
            if self._live:
                self._console.print(Text(message), soft_wrap=True)
            else:
                sys.stderr.write(f"{message}\n")

    def remind(self, topic: str, message: str) -> None:
        """Shows a line, unless one on this topic was shown a short while ago."""
        if self._is_due(topic, _REMINDER_SECONDS):
            self.say(message)

    def expect_requested(self, runs: int) -> None:
        """From now on counts this many runs outside the budget, and not the search's."""
        self._requested = [0, runs]

    def failed(self, id_: int, failure: str, folder: Path) -> None:
        """Notes a failed run."""
        self._count_requested()
        cause = failure.partition("\n")[0]
        self.remind(cause[:40], f"Candidate {id_} failed: {cause} (see {folder})")

    def succeeded(self, value: float | None, warnings: Mapping[str, str]) -> None:
        """Shows each output's warning once, and warns if the first results are all the same."""
        self._count_requested()
        with self._lock:
            doubts = [text for key, text in warnings.items() if key not in self._doubted]
            self._doubted.update(warnings)
            is_first = len(self._first_results) < _SUSPICIOUS_REPEATS
            if is_first := is_first and value is not None and not math.isnan(value):
                self._first_results.append(value)
            if (
                is_first
                and self._first_results.count(self._first_results[0]) == _SUSPICIOUS_REPEATS
            ):
                doubts.append(
                    f"the first {_SUSPICIOUS_REPEATS} runs all gave the same result. Is it read "
                    "from the right place, and do the variables reach the simulator?"
                )
        for doubt in doubts:
            self.say(f"Warning: {doubt}")

    def postponed(self, code: int, last_words: str) -> None:
        """Notes a run that ended with a retry exit code."""
        said = f": {last_words}" if last_words else ""
        self.remind("retry", f"The simulator asks to be tried later (exit code {code}){said}")

    def update(self, status: Status) -> None:
        """Takes the session's status, unless a later one came first."""
        with self._lock:
            if self.status is None:
                self._start = (time.monotonic(), status.evaluations)
            elif (
                status.evaluations + status.retracted
                < self.status.evaluations + self.status.retracted
            ):
                return
            elif status.evaluations > self.status.evaluations:
                self._newest = time.monotonic()
            self.status = status
        is_news = status.evaluations != self._logged and self.busy > 0 and not status.ending
        if not (self._live or self._requested) and is_news and self._is_due("status", _LOG_SECONDS):
            self._logged = status.evaluations
            self.say(f"{self._counts(status)}, {self._best(status)}")

    def _count_requested(self) -> None:
        with self._lock:
            if self._requested:
                self._requested[0] += 1
        if self._requested and not self._live and self._is_due("status", _LOG_SECONDS):
            self.say("{}/{} runs".format(*self._requested))

    def _is_due(self, topic: str, seconds: float) -> bool:
        with self._lock:
            now = time.monotonic()
            if topic in self._said and now - self._said[topic] < seconds:
                return False
            self._said[topic] = now
            return True

    def _bar(self) -> RenderableType:
        status = self.status
        if status is None:
            return Text("")
        if self._requested:
            done, total = self._requested
            row = Table.grid(padding=(0, 1))
            row.add_row(ProgressBar(total, done, width=20), Text(f"{done}/{total} runs"))
            return row
        bar = ProgressBar(self.last or status.max_evaluations, status.evaluations, width=20)
        first = Table.grid(padding=(0, 1))
        first.add_row(bar, Text(self._counts(status)))
        at = f" at {brief(status.best.params, most=6)}" if status.best else ""
        both = Table.grid()
        both.add_row(first)
        both.add_row(Text(self._best(status) + at, no_wrap=True, overflow="ellipsis"))
        return both

    def _counts(self, status: Status) -> str:
        last = self.last or status.max_evaluations
        facts = [
            f"{status.evaluations}/{last}",
            f"{self.busy} of {self._slots} busy",
            f"{status.failures} failed",
        ]
        since, before = self._start
        if status.state == "paused":
            facts.append("paused")
        elif status.evaluations > before:
            done = status.evaluations + self.busy / 2  # runs under way are half done
            pace = (self._newest - since) / (done - before)
            seconds = min(pace * max(last - done, 0), 1e9)
            facts.append(f"{timedelta(seconds=round(seconds))} left")
        return ", ".join(facts)

    def _best(self, status: Status) -> str:
        if status.best is None:
            return "no result yet" if self._spec.has_goal else "sampling"
        named = {
            name: it for name, it in status.best.outputs.items() if name in self._spec.objectives
        }
        shown = brief(named) or (
            "so far" if status.best.value is None else f"{status.best.value:.8g}"
        )
        return f"best {shown}{'' if status.best.feasible else ' (infeasible)'}"
