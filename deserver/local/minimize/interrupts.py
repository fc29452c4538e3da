"""Ctrl-C, held back while it would leave the optimizer half changed or lose a result."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")


class Interrupts:
    """Inside `with`, Ctrl-C takes effect only in `allowing`, or if it is pressed again.

    Attributes:
        forced: Whether it took effect anywhere else.
    """

    def __init__(self) -> None:
        self.forced = False
        self._allowed = False
        self._held: tuple[Any, ...] | None = None
        self._former: Any = signal.getsignal(signal.SIGINT)

    def __enter__(self) -> Self:
        if callable(self._former) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if signal.getsignal(signal.SIGINT) == self._handle:
            signal.signal(signal.SIGINT, self._former)
        if kind is None:
            self._deliver()

    def allowing(self, function: Callable[..., T], *arguments: Any) -> T:
        """Calls something that may take long, and that can be interrupted without harm."""
        try:
            self._allowed = True
            self._deliver()
            return function(*arguments)
        finally:
            self._allowed = False

    def _handle(self, *details: Any) -> None:
        again, self._held = self._held is not None, details
        if self._allowed or again:
            self.forced = not self._allowed
            self._deliver()
            self.forced = False  # the user's own handler raised nothing

    def _deliver(self) -> None:
        if self._held is not None:
            details, self._held = self._held, None
            self._former(*details)
