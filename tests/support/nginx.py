"""A real nginx, as a proxy that refuses requests above 20 kB."""

import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.support.tools import require
from tests.support.wire import eventually

_SETTINGS = """
daemon off; master_process off; pid nginx.pid; error_log error.log info; events {{}}
http {{
    access_log access.log; client_max_body_size 20k;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t;
    scgi_temp_path t;
    server {{ listen {listen}; location {prefix}/ {{ {route}; }} }}
}}
"""


@contextmanager
def nginx(folder, upstream, prefix=""):
    """Runs one in front of a gRPC address or an HTTP URL, and gives its own. Logs in `folder`.

    With a `prefix` such as "/tools/deserver", it serves an HTTP URL under that path alone.
    """
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    is_http = upstream.startswith("http://")
    settings = _SETTINGS.format(
        listen=address if is_http else f"{address} http2",
        prefix=prefix,
        route=f"proxy_pass {upstream}{'/' * bool(prefix)}" if is_http else f"grpc_pass {upstream}",
    )
    (folder / "nginx.conf").write_text(settings)
    command = [require("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(command) as process:
        try:
            eventually(lambda: _is_open(address))
            yield f"http://{address}{prefix}" if is_http else address
        finally:
            process.kill()


def port_of(address):
    return int(address.rpartition(":")[2])


def _is_open(address):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port_of(address))):
        return True
