"""`deserver serve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

_FILE = click.Path(dir_okay=False, path_type=Path)


def _setting(flag: str, **details: Any) -> Callable[[F], F]:
    variable = f"DESERVER_{flag.removeprefix('--').replace('-', '_').upper()}"
    return click.option(flag, envvar=variable, show_envvar=True, show_default=True, **details)


@click.command()
@_setting("--grpc", default="127.0.0.1:50051", metavar="HOST:PORT", help="Port 0 takes a free one.")
@_setting(
    "--http",
    default="127.0.0.1:8080",
    metavar="HOST:PORT",
    help="For JSON calls, the dashboard, health and metrics; or 'off'.",
)
@_setting(
    "--store", default="deserver.db", metavar="FILE|URL", help="SQLite, or a postgresql:// URL."
)
@_setting("--token-file", type=_FILE, help="Callers must send this token. Or set DESERVER_TOKEN.")
@_setting("--tls-cert", type=_FILE, help="A PEM certificate chain, for TLS on both ports.")
@_setting("--tls-key", type=_FILE, help="Its PEM key.")
@_setting("--insecure", is_flag=True, help="Allow listening beyond loopback with no token.")
@_setting(
    "--max-attempts",
    default=3,
    type=click.IntRange(1, 2**31 - 1),
    metavar="N",
    help="A candidate that is lost this many times fails.",
)
@_setting(
    "--max-waiting",
    default=10_000,
    type=click.IntRange(1),
    metavar="N",
    help="How many asks may wait for candidates at once.",
)
@_setting(
    "--log-level",
    default="info",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    help="'debug' logs every call.",
)
def command(
    grpc: str,
    http: str,
    store: str,
    token_file: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    insecure: bool,
    max_attempts: int,
    max_waiting: int,
    log_level: str,
) -> None:
    """Serve sessions over gRPC and HTTP.

    Prints the addresses once it is ready, and runs until Ctrl-C or SIGTERM.

    \b
    Examples:
      deserver serve
      deserver serve --grpc 0.0.0.0:50051 --token-file token.txt
    """
    from deserver.dashboard.routes import add_dashboard
    from deserver.server.serve import ServerSettings, serve
    from deserver.server.transports.access import Access, Certificate
    from deserver.server.transports.logs import start_logging
    from deserver.v1.address import Address
    from deserver.v1.credentials import read_token, token_from_environment

    if bool(tls_cert) != bool(tls_key):
        raise click.UsageError("--tls-cert and --tls-key go together")
    token = read_token(token_file) if token_file else token_from_environment()
    certificate = Certificate.read(tls_cert, tls_key) if tls_cert and tls_key else None
    settings = ServerSettings(
        grpc=Address.parse(grpc, "--grpc"),
        http=None if http.lower() == "off" else Address.parse(http, "--http"),
        store=store,
        access=Access(token, certificate, insecure),
        max_attempts=max_attempts,
        max_waiting=max_waiting,
        routes=add_dashboard,
    )
    start_logging(log_level, token)
    serve(settings, lambda address, url: click.echo(f"gRPC: {address}\nHTTP: {url or 'off'}"))
