"""The options by which a command finds its session: on a server, or in a store."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from deserver.common.errors import InputError, suggest

if TYPE_CHECKING:
    from deserver.client import Client, RemoteSession
    from deserver.client.caller import Patience

Callback = Callable[..., None]

FILE = click.Path(dir_okay=False, path_type=Path)

_SERVERS_STORE = "deserver.db"
_PATIENCE_SECONDS = 10.0

problem_argument = click.argument("problem_file", metavar="PROBLEM.toml", type=FILE)
session_argument = click.argument("session", required=False)
ids_argument = click.argument("ids", nargs=-1, required=True, type=int, metavar="ID...")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")

_server_options = (
    click.option("--server", metavar="HOST:PORT", help="The server's gRPC address."),
    click.option("--token-file", type=FILE, help="The server's token. Or set DESERVER_TOKEN."),
    click.option("--tls", is_flag=True, help="Use TLS, and trust the public authorities."),
    click.option("--tls-ca", type=FILE, help="Use TLS, and trust this PEM certificate."),
)
store_option = click.option(
    "--store",
    metavar="FILE|URL",
    help="The results' database.  [default: NAME.db, beside the problem file]",
)


@dataclass(frozen=True)
class Place:
    """Where sessions are, as the options say."""

    server: str | None = None
    token_file: Path | None = None
    tls: bool = False
    tls_ca: Path | None = None
    store: str | None = None

    def connect(self, patience: "Patience", worker: str | None = None) -> "Client":
        """A client of the server."""
        from deserver.client import connect
        from deserver.v1.credentials import read_token

        if self.server is None:
            raise click.UsageError("Missing option '--server'.")
        return connect(
            self.server,
            read_token(self.token_file) if self.token_file else None,
            tls=self.tls_ca or self.tls,
            worker=worker,
            connect_seconds=patience.connect_seconds,
            retry_seconds=patience.retry_seconds,
            on_retry=patience.on_retry,
        )

    def open(self, default_store: Callable[[], Path], *, mode: str) -> "Client":
        """A client for a step by hand, which may "read", "write" or also "create" a store."""
        from deserver.client.caller import Patience

        patience = Patience(_PATIENCE_SECONDS, _PATIENCE_SECONDS)
        if self.server is not None:
            return self.connect(patience)
        from deserver.server.embedded import open_local

        store = self.store or str(default_store())
        if mode != "create" and "://" not in store and not Path(store).exists():
            raise InputError(
                f"there is no store {store}. Make it with `deserver create` or `deserver run`, "
                "or name another with --store or --server."
            )
        return open_local(store, read_only=mode == "read", patience=patience)


def server_options(command: Callback) -> Callback:
    """Adds --server and its credentials, which the command gets as one argument, `place`."""

    @functools.wraps(command)
    def with_place(**arguments: Any) -> None:
        names = [each.name for each in fields(Place) if each.name in arguments]
        place = Place(**{name: arguments.pop(name) for name in names})
        if place.server and place.store:
            raise click.UsageError("Give --server or --store, not both.")
        command(place=place, **arguments)

    return functools.reduce(lambda f, option: option(f), reversed(_server_options), with_place)


def place_options(command: Callback) -> Callback:
    """As `server_options`, with --store as the other way."""
    return store_option(server_options(command))


@contextmanager
def open_client(
    session: str | None, place: Place, *, read_only: bool = False, create: bool = False
) -> Iterator[tuple["Client", str | None]]:
    """A client of the place where a name or a problem file's session is, and that one's name.

    With `create`, a problem file's session is made if there is none.
    """
    from deserver.simulation.file.problem import load_problem
    from deserver.simulation.runner.sessions import difference_from, open_problem

    name, store, problem = session, None, None
    if session and session.lower().endswith(".toml"):
        problem = load_problem(Path(session), simulated=False)
        name, store = problem.name, problem.default_store
    mode = "read" if read_only else "create" if create and problem else "write"
    with place.open(lambda: store or _store_here(name), mode=mode) as client:
        if create and problem and (text := difference_from(open_problem(client, problem), problem)):
            warn(text)
        yield client, name


def named_session(client: "Client", name: str) -> "RemoteSession":
    """As `Client.session`, with a hint if there is none."""
    from deserver.v1.errors import Code, ServiceError

    try:
        return client.session(name)
    except ServiceError as error:
        if error.code != Code.NOT_FOUND:
            raise
        hint = suggest(name, (each.name for each in client.sessions()))
        raise InputError(f"there is no session {name!r}. {hint}") from None


@contextmanager
def open_sessions(
    session: str | None, place: Place, *, read_only: bool = False, create: bool = False
) -> Iterator[list["RemoteSession"]]:
    """The session that a name or a problem file stands for; with neither, all that there are."""
    with open_client(session, place, read_only=read_only, create=create) as (client, name):
        yield client.sessions() if name is None else [named_session(client, name)]


@contextmanager
def open_session(
    session: str | None, place: Place, *, read_only: bool = False, create: bool = False
) -> Iterator["RemoteSession"]:
    """As `open_sessions`, for a command that needs exactly one."""
    with open_sessions(session, place, read_only=read_only, create=create) as found:
        if not found:
            raise InputError("there is no session yet: make one with `deserver create`")
        if len(found) > 1:
            raise InputError(f"name the session. {suggest('', (each.name for each in found))}")
        yield found[0]


def update_session(session: str | None, place: Place, **changes: Any) -> None:
    """Makes a `RemoteSession.update`, and shows how the session then stands."""
    from deserver.report.text import headline

    with open_session(session, place) as found:
        found.update(**changes)
        click.echo(headline(found.status()))


def pending_only(session: "RemoteSession", ids: Iterable[int]) -> list[int]:
    """The ids in order, if all are out and without a result."""
    wanted = set(ids)
    if others := wanted.difference(each.id for each in session.pending):
        raise InputError(
            f"candidate {min(others)} is not pending: see `deserver list {session.name}`"
        )
    return sorted(wanted)


def warn(message: str) -> None:
    """Shows a warning on standard error."""
    click.echo(f"Warning: {message}", err=True)


def _store_here(name: str | None) -> Path:
    """The working directory's store: the session's own, or a server's, or the only one."""
    own = [f"{name}.db"] if name else []
    for each in (*own, _SERVERS_STORE):
        if os.path.isfile(each):  # noqa: PTH113 (Path's raises for too long a name)
            return Path(each)
    stores = sorted(Path().glob("*.db"))
    if len(stores) > 1:
        hint = suggest(name or "", (each.stem for each in stores))
        start = f"there is no {name}.db here" if name else "there are several stores here"
        raise InputError(f"{start}: name a session, or say which store with --store. {hint}")
    return stores[0] if stores else Path(own[0] if own else _SERVERS_STORE)
