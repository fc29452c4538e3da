"""`deserver-cec run`."""

import os
import re
import signal
import socket
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import click

from deserver import InputError
from deserver_cec._entrants import parse_options
from deserver_cec._former import as_begun
from deserver_cec._papers import PAPERS, Paper
from deserver_cec._report import formats, tables
from deserver_cec._report.groups import group_results
from deserver_cec._result_file import DEFAULT_PATH, ResultFile, open_results
from deserver_cec._results import CHECKPOINTS, SUBSTITUTE, SUBSTITUTE_NOTE, Run, RunResult
from deserver_cec._run.own_server import own_server
from deserver_cec._run.plan import DEFAULT_DIMENSION, DEFAULT_RUNS, DEFAULT_SUITE, Request, plan
from deserver_cec._run.plugins import import_all
from deserver_cec._run.progress import Display
from deserver_cec._run.solve import Setup
from deserver_cec._run.workers import solve_all
from deserver_cec._text import read_text

F = TypeVar("F", bound=Callable[..., Any])

_INTERRUPTED = 130
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _items(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[str]:
    """An option can be repeated, or list its items with commas."""
    text = re.sub(r"\s*([-–])\s*", r"\1", ",".join(given))
    items = text.replace(",", " ").split()
    if given and not items:
        raise click.BadParameter("it is empty")
    return items


def _dimensions(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> list[int]:
    return [
        click.INT(item.rstrip("dD"), option, context) for item in _items(context, option, given)
    ]


def _checkpoints(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> list[float]:
    shares = [click.FLOAT(item, option, context) for item in _items(context, option, given)]
    if not all(0 < share <= 1 for share in shares):
        raise click.BadParameter("each must be above 0 and at most 1")
    return shares or list(CHECKPOINTS)


def _list_option(*names: str, help: str, callback: Any = _items) -> Callable[[F], F]:
    return click.option(*names, multiple=True, callback=callback, metavar="LIST", help=help)


@click.command("run")
@_list_option(
    "-s",
    "--suite",
    "--suites",
    "suites",
    help=f"cec2005, 2011, 2013, 2014, 2015, 2017, 2020 or 2022.  [default: {DEFAULT_SUITE}]",
)
@_list_option(
    "-f", "--functions", "--function", "functions", help="Such as 1,3-10.  [default: all]"
)
@_list_option(
    "-d",
    "--dimensions",
    "--dimension",
    "dimensions",
    callback=_dimensions,
    help=f"Such as 10,30.  [default: {DEFAULT_DIMENSION}]",
)
@click.option(
    "-a",
    "--algorithm",
    "--algorithms",
    "algorithms",
    multiple=True,
    metavar="NAME[:OPTIONS]",
    help="Such as jade or de:f=0.7,cr=0.3; repeat it to compare several. "
    "With --paper also a label of its tables, or `all`.  [default: auto]",
)
@click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    help="An option for every algorithm.",
)
@click.option(
    "--runs", type=click.IntRange(min=1), help=f"Runs of each function.  [default: {DEFAULT_RUNS}]"
)
@click.option(
    "--max-evaluations",
    "--budget",
    "max_evaluations",
    type=click.IntRange(min=1),
    help="Of each run.  [default: the competition's]",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=1,
    show_default=True,
    help="The first run's seed; the next ones count up.",
)
@click.option(
    "--paper",
    type=click.Choice(list(PAPERS), case_sensitive=False),
    help="Take all defaults from this paper's protocol, and compare with its figures.",
)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="The organisers' CEC2015 data. Without it CEC2015 is a substitute instance.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default=DEFAULT_PATH,
    show_default=True,
    help="The results file. Runs that it holds already are not repeated.",
)
@_list_option(
    "--checkpoints",
    callback=_checkpoints,
    help="Shares of the budget at which to record the error.  [default: the usual 14]",
)
@click.option(
    "--record",
    is_flag=True,
    help="Also record the population's size, F, CR and an ensemble's reward, which reports plot. "
    "Needs --local.",
)
@click.option("--local", is_flag=True, help="Use no server: the same results, faster.")
@click.option("--server", metavar="HOST:PORT", help="Use this server.  [default: start one]")
@click.option("--token-file", type=_FILE, help="Holds the server's token.")
@click.option("--tls-ca", type=_FILE, help="Use TLS, and trust this certificate.")
@click.option(
    "-w", "--workers", type=click.IntRange(1, 1024), help="Worker processes.  [default: one a core]"
)
@click.option(
    "--import",
    "imports",
    multiple=True,
    metavar="MODULE",
    help="A module or .py file that registers an algorithm of your own. Needs --local.",
)
@click.option("-q", "--quiet", is_flag=True, help="Print no progress and no table.")
def command(
    options: tuple[str, ...],
    paper: str | None,
    output: Path,
    checkpoints: list[float],
    record: bool,
    local: bool,
    server: str | None,
    token_file: Path | None,
    tls_ca: Path | None,
    workers: int | None,
    imports: tuple[str, ...],
    quiet: bool,
    **choices: Any,
) -> None:
    """Run algorithms on CEC functions and record their errors.

    After an interruption, the same command goes on where it stopped.

    \b
    Examples:
      deserver-cec run --suite cec2017 --functions 1,3-10 -d 30 -a jade -a mpade --local
      deserver-cec run --paper mpade --suite cec2014 --runs 5 --server 127.0.0.1:50051
    """
    if local and server is not None:
        raise click.UsageError("give --local or --server, not both")
    if server is None and (token_file or tls_ca):
        raise click.UsageError("--token-file and --tls-ca need --server")
    if imports and not local:
        raise click.UsageError("--import needs --local, as a server runs no client's code")
    if record and not local:
        raise click.UsageError("--record needs --local, as a server does not show its algorithm")
    import_all(imports)
    request = Request(
        options=parse_options(",".join(options)), paper=PAPERS[paper] if paper else None, **choices
    )
    runs = plan(request)
    if any(run.case.instance == SUBSTITUTE for run in runs):
        click.echo(f"{SUBSTITUTE_NOTE} See --data.", err=True)
    owner = f"{socket.gethostname()}:{output.resolve()}"
    connection = _connection(token_file, tls_ca)
    setup = Setup(server, connection, owner, imports, request.data, checkpoints, record)
    with open_results(output) as file:
        runs, notes = as_begun(runs, file.results)
        for note in notes:
            click.echo(f"{output}: {note}", err=True)
        held = {run for run, result in file.results.items() if result.readings or not record}
        missing = [run for run in runs if run not in held]
        if len(missing) < len(runs) and not quiet:
            click.echo(
                f"{output} holds {len(runs) - len(missing)} of the {len(runs)} runs.", err=True
            )
        if missing:
            _carry_out(missing, setup, file, local, workers or _cores(), quiet)
    if not quiet:
        _print_tables([file.results[run] for run in runs], request.paper)
        click.echo(f"The results are in {output}. To compare them: deserver-cec report {output}")


def _connection(token_file: Path | None, tls_ca: Path | None) -> dict[str, Any]:
    connection: dict[str, Any] = {"tls": str(tls_ca)} if tls_ca else {}
    if token_file:
        connection["token"] = read_text(token_file).strip()
        if not connection["token"]:
            raise InputError(f"{token_file} holds no token")
    return connection


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))  # a batch job may be given only some
    return os.cpu_count() or 1


def _carry_out(
    runs: list[Run], setup: Setup, file: ResultFile, local: bool, workers: int, quiet: bool
) -> None:
    def keep(result: RunResult) -> None:
        file.add(result)
        display.show_result(result)

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            if not local and setup.server is None:
                setup = replace(setup, server=stack.enter_context(own_server()))
                if not quiet:
                    click.echo(f"Started a server at {setup.server}.", err=True)
            display = stack.enter_context(Display(runs, quiet))
            solve_all(runs, setup, workers, keep, display.show_spent)
    except KeyboardInterrupt:
        click.echo("Stopped. Finished runs are kept; the same command goes on.", err=True)
        raise SystemExit(_INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def _print_tables(results: list[RunResult], paper: Paper | None) -> None:
    sections = [
        tables.section(group, [tables.overview(group), *tables.published(group, paper)])
        for group in group_results(results)
    ]
    click.echo(f"\n{formats.markdown(sections)}")
