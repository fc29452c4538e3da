"""The server's log: a line for each refusal and each change to a session, and no secrets."""

import logging
import re
from typing import Any

from deserver.common.errors import quote
from deserver.v1.errors import Code, ServiceError

_URL_PASSWORD = re.compile(r"(://[^\s:/@]*:)\S+(?=@)|(password=)[^\s&]+")

logger = logging.getLogger("deserver.server")


class _Formatter(logging.Formatter):
    """A last defence: libraries' messages and tracebacks may quote anything."""

    def __init__(self, token: str | None) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
        self._token = token

    def format(self, record: logging.LogRecord) -> str:
        line = _URL_PASSWORD.sub(r"\1\2***", super().format(record))
        return line.replace(self._token, "***") if self._token else line


def start_logging(level: str, token: str | None) -> None:
    """Logs to standard error: our own messages from `level`, libraries' from warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(token))
    logging.getLogger().addHandler(handler)
    logging.getLogger("deserver").setLevel(level.upper())


def log_call(method: str, request: Any, outcome: Any, seconds: float) -> None:
    """A dispatcher's observer."""
    if isinstance(outcome, ServiceError):
        level = logging.WARNING if outcome.code is Code.UNAVAILABLE else logging.INFO
        summary = f"{outcome.code}: {outcome.message[:500]!r}"
    elif method == "UpdateSession":
        changes = [name for name in ("paused", "max_evaluations") if request.HasField(name)]
        level = logging.INFO
        summary = " ".join(["ok", *(f"{name}={getattr(request, name)}" for name in changes)])
    else:
        level, summary = logging.DEBUG, "ok"
    if logger.isEnabledFor(level):
        name = getattr(request, "session", "") or getattr(request, "name", "")
        call = f"{method} {quote(name)}" if name else method
        logger.log(level, "%s in %.1f ms: %s", call, 1000 * seconds, summary)
