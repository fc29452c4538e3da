"""What `run` and `work` share: their options, signals, and last words."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deserver.cli._sessions import Callback, json_option, problem_argument, warn
from deserver.cli._tables import write_output

if TYPE_CHECKING:
    from deserver.simulation.runner.command import RunCommand, RunSettings

_STOP_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]

_OPTIONS = (
    problem_argument,
    click.option(
        "-w",
        "--workers",
        type=click.IntRange(1, 1024),
        default=1,
        show_default=True,
        metavar="N",
        help="How many simulations run at once.",
    ),
    click.option(
        "--runs",
        type=click.Path(file_okay=False, path_type=Path),
        help="Where the runs' folders go.  [default: NAME.runs, beside the problem file]",
    ),
    click.option("--keep-all", is_flag=True, help="Keep all folders, not only failed and best."),
    click.option(
        "--allow-changes", is_flag=True, help="Go on with a changed command, template or pattern."
    ),
    json_option,
)


class _Signalled(BaseException):
    def __init__(self, number: int) -> None:
        self.number = number


def running_options(command: Callback) -> Callback:
    """Adds `problem_file`, `as_json`, and the fields of `RunSettings`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@contextmanager
def stoppable() -> Iterator[None]:
    """Turns Ctrl-C, SIGTERM and a closed terminal into an orderly end. A second one is abrupt."""

    def stop(number: int, _frame: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for each in before.keys() - {signal.SIGINT}:
            signal.signal(each, lambda *_: None)  # schedulers and shells send these twice
        raise _Signalled(number)

    before = {each: signal.getsignal(each) for each in _STOP_SIGNALS}
    if hasattr(signal, "SIGHUP") and before[signal.SIGHUP] == signal.SIG_IGN:  # under nohup
        del before[signal.SIGHUP]
    for each in before:
        signal.signal(each, stop)
    try:
        yield
    except _Signalled as signalled:
        with suppress(OSError):
            click.echo("Stopped. The same command goes on from here.", err=True)
        sys.exit(128 + signalled.number)
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def load_command(
    problem_file: Path, settings: "RunSettings", store: str | None = None
) -> "RunCommand":
    """Checks all that can be checked before a session is touched."""
    from deserver.simulation.file.problem import load_problem
    from deserver.simulation.file.warnings import warnings_about
    from deserver.simulation.runner.command import RunCommand

    problem = load_problem(problem_file)
    for doubt in warnings_about(problem):
        warn(doubt)
    return RunCommand(problem, settings, [Path(store or problem.default_store)])


@contextmanager
def reporting(job: "RunCommand", as_json: bool) -> Iterator[None]:
    """Prints how the session stands, also after a signal. Having no result is an error."""
    try:
        yield
    except _Signalled:
        with suppress(OSError):
            _report(job, as_json)
        raise
    _report(job, as_json)
    if job.findings and job.findings.status.best is None:
        raise click.ClickException(f"every evaluation failed. {job.last_failure}".strip())


def _report(job: "RunCommand", as_json: bool) -> None:
    from deserver.report.json import summary
    from deserver.report.text import describe
    from deserver.tables import writing

    if (found := job.findings) is not None:
        text = writing.as_json(summary(found), 2) if as_json else describe(found)
        write_output([f"{text}\n"], None)
