"""Who may call, and where the server may listen."""

import errno
import hmac
import logging
import os
import socket
import ssl
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from deserver.common.errors import DeserverError, InputError
from deserver.common.systems import is_reserved_port
from deserver.v1.address import Address, is_loopback
from deserver.v1.credentials import read_pem
from deserver.v1.errors import Code, ServiceError

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Certificate:
    """A server's certificate chain and key: in PEM for gRPC, and as a context for HTTP."""

    chain: bytes
    key: bytes
    context: ssl.SSLContext

    @classmethod
    def read(cls, chain_file: Path, key_file: Path) -> "Certificate":
        """Reads both files, and checks that they belong together."""
        chain, key = read_pem(chain_file, "certificate"), read_pem(key_file, "key")
        if b"ENCRYPTED" in key:
            raise InputError(f"the key in {key_file} has a passphrase; the server needs it without")
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        # ssl reads only files. This one is the owner's alone, and gone at once.
        with tempfile.TemporaryDirectory() as folder:
            both = Path(folder, "both.pem")
            both.write_bytes(chain + key)
            try:
                context.load_cert_chain(both, password="")
            except ssl.SSLError as error:
                raise InputError(
                    f"{chain_file} and {key_file} are not a certificate and its key "
                    f"({error.reason or 'unreadable'})"
                ) from None
        return cls(chain, key, context)


@dataclass(frozen=True)
class Access:
    """The rules of both fronts. `insecure` allows listening beyond loopback with no token."""

    token: str | None = field(default=None, repr=False)
    certificate: Certificate | None = None
    insecure: bool = False

    def authenticate(self, authorization: str | None, peer: object) -> None:
        """Refuses a call unless its `authorization` header has the token, if there is one."""
        if self.token is None:
            return
        scheme, _, given = (authorization or "").partition(" ")
        offered = given.strip().encode(errors="replace")
        if scheme.lower() == "bearer" and hmac.compare_digest(offered, self.token.encode()):
            return
        fault = "the token is wrong" if authorization else "this server needs a token"
        logger.warning("refused a call from %s: %s", peer, fault)
        raise ServiceError(
            Code.UNAUTHENTICATED,
            f"{fault}: set DESERVER_TOKEN, or send it as `authorization: Bearer TOKEN`",
        )

    def check_listener(self, address: Address) -> None:
        """Refuses an address that is taken, or that would open the server to anyone."""
        try:
            places = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            raise DeserverError(f"cannot listen on {address}: {error}") from None
        if not all(is_loopback(str(place[0])) for *_, place in places):
            self._check_exposure(address)
        # gRPC would settle for some of a name's addresses, and leave the rest to another server.
        errors = [_try_binding(family, place) for family, *_, place in places]
        for refusal in filter(None, errors):
            if refusal.errno == errno.EADDRINUSE or all(errors):
                raise cannot_listen(address, refusal)

    def _check_exposure(self, address: Address) -> None:
        if self.token is None and not self.insecure:
            raise InputError(
                f"other machines can reach {address}, and there is no token: give `deserver serve` "
                "--token-file or DESERVER_TOKEN, or --insecure to let anyone in"
            )
        if self.token is None:
            logger.warning("anyone who can reach %s can read and change every session", address)
        elif self.certificate is None:
            logger.warning("without TLS, the token crosses the network to %s unencrypted", address)


def cannot_listen(address: Address, error: OSError) -> DeserverError:
    """The error for an address that cannot be bound."""
    if is_reserved_port(error):
        return DeserverError(
            f"cannot listen on {address}: Windows has reserved the port, as it does for Hyper-V, "
            "WSL and Docker. Choose another with --grpc, --http or --dashboard-port; `netsh "
            "interface ipv4 show excludedportrange protocol=tcp` lists the reserved ones"
        )
    if error.errno == errno.EADDRINUSE:
        return DeserverError(
            f"cannot listen on {address}: the port is in use. Stop what has it, or choose another"
        )
    return DeserverError(f"cannot listen on {address}: {error.strerror}")


def _try_binding(family: socket.AddressFamily, place: tuple[object, ...]) -> OSError | None:
    try:
        with socket.socket(family) as probe:
            # As the fronts do, to get a port that a killed server's connections linger on.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
            probe.bind(place)
    except OSError as error:
        return error
    return None
