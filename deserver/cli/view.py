"""`deserver view`."""

import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import click

from deserver.common.errors import InputError


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="The port.  [default: any free one]"
)
def command(files: tuple[str, ...], port: int) -> None:
    """Show problem files' results on a local web page, until Ctrl-C.

    Each FILE is a problem file, a store or a postgresql:// URL. Nothing is changed, so it works
    beside a running search or long after it.

    \b
    Examples:
      deserver view problem.toml
      deserver view steel.toml aluminium.toml
    """
    from deserver.dashboard.routes import add_dashboard
    from deserver.dashboard.sources import addresses
    from deserver.server.embedded import open_local

    wanted = list(dict.fromkeys(map(_store_and_name, files)))
    first, *further = stores = list(dict.fromkeys(store for store, _ in wanted))
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        others = [stack.enter_context(open_local(each, read_only=True)) for each in further]
        routes = partial(add_dashboard, others=[it.service for it in others], mode="read-only")
        client = open_local(first, read_only=True, http=f"127.0.0.1:{port}", routes=routes)
        stack.enter_context(client)
        names = [[each.name for each in it.sessions()] for it in (client, *others)]
        for store, name in wanted:
            at = stores.index(store)
            known = dict(zip(names[at], addresses(names)[at], strict=True))
            if name and name not in known:
                raise InputError(f"{store} has no session {name!r}: use `deserver run` first")
            address = known[name] if name else "".join(known.values()) * (len(known) == 1)
            click.echo(f"Dashboard: {client.http_url}/#{address}")
        click.echo("Press Ctrl-C to end.", err=True)
        while True:
            time.sleep(3600)


def _store_and_name(given: str) -> tuple[str, str | None]:
    """The store that an argument stands for, and the name of a problem file's session."""
    from deserver.simulation.file.problem import load_problem

    if "://" in given:
        return given, None
    if not given.lower().endswith(".toml"):
        if not Path(given).is_file():
            raise InputError(f"there is no store {given}: name a problem file or its .db file")
        return str(Path(given).resolve()), None
    problem = load_problem(Path(given), simulated=False)
    if not problem.default_store.exists():
        raise InputError(
            f"{given} has no results yet, as there is no {problem.default_store}. "
            "Use `deserver run`, or name the store that has them."
        )
    return str(problem.default_store.resolve()), problem.name
