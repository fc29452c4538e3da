"""A container's health check: exits with 0 if the server that DESERVER_HTTP names is healthy."""

import http.client
import os
import ssl
import sys

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}
_TIMEOUT = 5


def main() -> None:
    host, _, port = os.environ.get("DESERVER_HTTP", "127.0.0.1:8080").rpartition(":")
    address = f"{_LOOPBACK.get(host, host)}:{port}"
    try:
        connection = http.client.HTTPConnection(address, timeout=_TIMEOUT)
        if os.environ.get("DESERVER_TLS_CERT"):
            # The certificate names the machine as others see it, and nothing secret is sent.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection = http.client.HTTPSConnection(address, timeout=_TIMEOUT, context=context)
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        if response.status != 200:
            sys.exit(response.read().decode(errors="replace"))
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"no answer from {address}: {error}")


if __name__ == "__main__":
    main()
