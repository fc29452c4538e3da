"""Tokens and certificates, as clients and the server read them. No message here quotes one."""

import json
import os
import re
import ssl
from pathlib import Path

from deserver.common.errors import InputError

TOKEN_VARIABLE = "DESERVER_TOKEN"

_TOKEN = re.compile(r"[!-~]([ -~]{0,4094}[!-~])?")
_PEM_BLOCK = re.compile(r"-----BEGIN [A-Z0-9 ]+-----.+?-----END [A-Z0-9 ]+-----", re.DOTALL)
_LARGEST_FILE = 2**22


def checked_token(token: object, what: str = "the token") -> str:
    """A token that a header can carry, without the white space around it."""
    if not isinstance(token, str) or not _TOKEN.fullmatch(token.strip()):
        raise InputError(f"{what} must be one line of 1 to 4,096 ASCII characters")
    return token.strip()


def token_from_environment() -> str | None:
    """The token in DESERVER_TOKEN, if there is one."""
    token = os.environ.get(TOKEN_VARIABLE)
    return checked_token(token, TOKEN_VARIABLE) if token else None


def read_token(path: str | os.PathLike[str]) -> str:
    """The token in a file."""
    return checked_token(_read_text(path, "token"), f"the token in {os.fspath(path)}")


def read_pem(path: str | os.PathLike[str], what: str) -> bytes:
    """The PEM blocks of a file, in the plain form that every TLS library takes."""
    blocks = _PEM_BLOCK.findall(_read_text(path, what))
    if not blocks:
        raise InputError(f"the {what} file {os.fspath(path)} is not in PEM format")
    lines = [line.strip() for block in blocks for line in block.splitlines()]
    return "".join(f"{line}\n" for line in lines if line).encode("ascii", errors="replace")


def read_authorities(path: str | os.PathLike[str]) -> bytes:
    """The certificates that a client is to trust."""
    pem = read_pem(path, "CA")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem.decode())
    except ssl.SSLError:
        raise InputError(f"the CA file {os.fspath(path)} holds no valid certificate") from None
    return pem


def _read_text(path: str | os.PathLike[str], what: str) -> str:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_FILE)
    except OSError as error:
        raise InputError(f"cannot read the {what} file {path}: {error.strerror}") from None
    # JSON's detection suits any text that starts in ASCII: UTF-8, -16 or -32, BOM or not.
    return data.decode(json.detect_encoding(data), errors="replace")
