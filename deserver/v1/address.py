"""A server's `HOST:PORT`."""

import ipaddress
import re
from typing import NamedTuple

from deserver.common.errors import InputError, quote

_FORM = re.compile(r"(?:\[(?P<ipv6>[\w:.%]+)\]|(?P<name>[\w.-]+)):(?P<port>\d{1,5})", re.ASCII)


class Address(NamedTuple):
    """A host, which is a name or an IP address, and a port."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: object, what: str) -> "Address":
        """Reads `HOST:PORT` or `[IPv6]:PORT`."""
        found = _FORM.fullmatch(text.strip()) if isinstance(text, str) else None
        if not found or int(found["port"]) > 65535:
            raise InputError(
                f"{what} must be HOST:PORT, such as 127.0.0.1:50051, not {quote(text)}"
            )
        return cls(found["ipv6"] or found["name"], int(found["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    """Whether a name or an IP address can only mean this machine. Looks nothing up."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
