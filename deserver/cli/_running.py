"""What the commands that simulate share: their options, session, signals and last words."""

import math
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deserver.cli._sessions import Callback, Place, json_option, problem_argument, warn
from deserver.cli._tables import write_output
from deserver.common.errors import DeserverError, InputError

if TYPE_CHECKING:
    from deserver.client import RemoteSession
    from deserver.simulation.file.fingerprint import Fingerprinter
    from deserver.simulation.file.problem import ProblemFile
    from deserver.simulation.runner.command import RunCommand, RunSettings

_STOP_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]

_FIRST_ANSWER_SECONDS = 60.0
_PATIENCE_SECONDS = 600.0  # for someone to clear a full disk, or for a database to come back

_FOLDERS: dict[str, Any] = {
    "type": click.Path(file_okay=False, path_type=Path),
    "help": "Where the runs' folders go.  [default: NAME.runs, beside the problem file]",
}
runs_option = click.option("--runs", "--folders", "runs", **_FOLDERS)
allow_option = click.option(
    "--allow-changes", is_flag=True, help="The simulation has changed, and the old runs still hold."
)
new_simulation_option = click.option(
    "--new-simulation", is_flag=True, help="The simulation has changed: exclude the old runs."
)


def consent_options(command: Callback) -> Callback:
    """Adds the fields of `Consent`."""
    return allow_option(new_simulation_option(command))


def _seconds(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from deserver.simulation.file.toml_file import TomlTable

    if text is None:
        return None
    try:
        given = f"{text}s" if re.fullmatch(r"[\d.]+", text) else text
        if seconds := TomlTable({"it": given}, "").seconds("it"):
            return seconds
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    raise click.BadParameter("it must be above 0")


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
    runs_option,
    click.option("--keep-all", is_flag=True, help="Keep all folders, not only failed and best."),
    click.option(
        "--max-time",
        metavar="DURATION",
        callback=_seconds,
        help="End after this time, such as 8h. The same command goes on.",
    ),
    allow_option,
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


def counting_options(command: Callback) -> Callback:
    """As `running_options`, for a command whose --runs is a number. Its folders are --folders."""
    folders = click.option("--folders", "runs", **_FOLDERS)
    for option in reversed(_OPTIONS):
        command = (folders if option is runs_option else option)(command)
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
    problem_file: Path,
    settings: "RunSettings",
    store: str | None = None,
    *,
    needs_goal: bool = True,
) -> "RunCommand":
    """Checks all that can be checked before a session is touched."""
    from deserver.problem.idling import idle_warning
    from deserver.simulation.file.problem import load_problem
    from deserver.simulation.file.warnings import warnings_about
    from deserver.simulation.runner.command import RunCommand

    problem = load_problem(problem_file, needs_goal=needs_goal)
    idling = idle_warning(problem.spec, settings.workers)
    for warning in filter(None, [*warnings_about(problem), idling]):
        warn(warning)
    return RunCommand(
        problem, settings, [problem.default_store, Path(store or problem.default_store)]
    )


def load_as_far_as_possible(
    problem_file: Path, place: Place, runs: Path | None = None
) -> tuple["ProblemFile", "Fingerprinter | None"]:
    """A problem, and its simulation's fingerprint where this machine has the files for that."""
    from deserver.simulation.file.fingerprint import Fingerprinter
    from deserver.simulation.file.problem import load_problem

    problem = load_problem(problem_file, simulated=False)
    try:
        own = [
            problem.default_store,
            Path(place.store or problem.default_store),
            runs or problem.default_runs,
        ]
        problem = load_problem(problem_file).beside(own)
    except InputError as error:
        warn(f"the simulation is not compared: {error}")
    return problem, Fingerprinter(problem.setup) if problem.setup else None


@contextmanager
def joined(
    command: "RunCommand",
    place: Place,
    *,
    http: str | None = None,
    wait: float | None = None,
    verifying: bool = False,
) -> Iterator["RemoteSession"]:
    """The session for `command.work`. One in a store is revised, and one on a server compared.

    Args:
        http: Where to serve the dashboard of a store.
        wait: How long to wait for a server that is away.
        verifying: Whether only to compare, and to let the file's scatter differ.
    """
    from deserver.client.caller import Patience

    if place.server is not None:
        first, later = (_FIRST_ANSWER_SECONDS, math.inf) if wait is None else (wait, wait)
        with (
            place.connect(Patience(first, later, command.on_retry), command.name) as client,
            command.joined(client, in_charge=False, verifying=verifying) as session,
        ):
            yield session
        return
    from deserver.server.embedded import open_local

    store = place.store or str(command.problem.default_store)
    options: dict[str, Any] = {"patience": Patience(10.0, _PATIENCE_SECONDS, command.on_retry)}
    if http:  # only then is aiohttp worth its import
        from deserver.dashboard.parting import Parting

        parting = Parting()
        options |= {"http": http, "routes": parting.add_dashboard}
    exclusive = "://" not in store  # a file is locked to one process
    with (
        open_local(store, worker=command.name, **options) as client,
        command.joined(
            client,
            in_charge=True,
            verifying=verifying,
            release_all=client.service.release_leases if exclusive else None,
            alone=exclusive and not http,
        ) as session,
    ):
        if client.http_url and session.done:
            click.echo(
                f"It has finished. To look at it: deserver view {command.problem.path}", err=True
            )
        elif client.http_url:
            click.echo(f"Dashboard: {client.http_url}/#{session.name}", err=True)
        try:
            yield session
        finally:
            if http and parting.is_watched:
                click.echo("Giving the open dashboard the last results.", err=True)
                with suppress(DeserverError):  # What ended the run matters more.
                    parting.hand_over(session)


@contextmanager
def reporting(command: "RunCommand", as_json: bool) -> Iterator[None]:
    """Prints how the session stands, also after a signal. Having no result is an error."""
    try:
        yield
    except _Signalled:
        with suppress(OSError):
            _report(command, as_json)
        raise
    _report(command, as_json)
    if command.is_out_of_time:
        click.echo("The time is up. The same command goes on from here.", err=True)
    elif (found := command.report) and found.status.best is None and found.spec.has_goal:
        if found.status.failures < found.status.evaluations:
            cause = "no design has a result that counts: raise max_evaluations."
            raise click.ClickException(f"{cause} {command.last_failure}".strip())
        raise click.ClickException(f"every evaluation failed. {command.last_failure}".strip())


def _report(command: "RunCommand", as_json: bool) -> None:
    from deserver.report.json import summary
    from deserver.report.text import describe
    from deserver.tables import writing

    if (found := command.report) is not None:
        text = writing.as_json(summary(found), 2) if as_json else describe(found)
        write_output([f"{text}\n"], None)
