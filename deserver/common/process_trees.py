"""A command and all that it starts, so that they can be ended together on any system.

The supervisor loads this file by itself, so it imports the standard library alone.
"""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

_GRACE_SECONDS = 2.0


def _wait_while(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while condition() and time.monotonic() < deadline:
        time.sleep(0.02)


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    # Options of Popen for a process that Ctrl-C and a closed terminal do not reach.
    APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NO_WINDOW}

    _kernel, _native = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.WinDLL("ntdll")
    _kernel.CreateJobObjectW.restype = wintypes.HANDLE
    _SUSPENDED = 0x4
    _ACCOUNTING, _EXTENDED_LIMITS = 1, 9
    _KILL_ON_CLOSE, _NO_CRASH_DIALOG = 0x2000, 0x400
    # Both structures are taken as 32-bit words, since only one field of each is used.
    _LIMITS_WORDS, _FLAGS_AT = 36 if sys.maxsize > 2**32 else 28, 4
    _ACCOUNTING_WORDS, _ACTIVE_AT = 12, 10

    def _checked(result: int | None) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    class ProcessTree:
        """A job object, which Windows also ends when the process that made it dies."""

        def __init__(self, command: list[str] | str, **options: Any) -> None:
            self._job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
            limits = (wintypes.DWORD * _LIMITS_WORDS)()
            limits[_FLAGS_AT] = _KILL_ON_CLOSE | _NO_CRASH_DIALOG
            with contextlib.ExitStack() as undo:
                undo.callback(_kernel.CloseHandle, self._job)
                size = ctypes.sizeof(limits)
                _checked(_kernel.SetInformationJobObject(self._job, _EXTENDED_LIMITS, limits, size))
                # It must not run, and start children, before it is in the job.
                self.leader = subprocess.Popen(command, creationflags=_SUSPENDED, **options)
                undo.callback(self.leader.kill)
                handle = wintypes.HANDLE(vars(self.leader)["_handle"])
                _checked(_kernel.AssignProcessToJobObject(self._job, handle))
                _native.NtResumeProcess(handle)
                undo.pop_all()

        def end(self) -> None:
            """Ends what still runs, and waits until it has let go of its files. Call it once."""
            _kernel.TerminateJobObject(self._job, 1)
            _wait_while(self._is_active, _GRACE_SECONDS)
            _kernel.CloseHandle(self._job)

        def _is_active(self) -> bool:
            counts = (wintypes.DWORD * _ACCOUNTING_WORDS)()
            size = ctypes.sizeof(counts)
            _kernel.QueryInformationJobObject(self._job, _ACCOUNTING, counts, size, None)
            return bool(counts[_ACTIVE_AT])

    def end_orphans(leader: int) -> None:
        """Nothing is left of a tree whose maker has died."""

else:
    import signal

    APART: dict[str, Any] = {"start_new_session": True}

    class ProcessTree:
        """A session of its own."""

        def __init__(self, command: list[str] | str, **options: Any) -> None:
            self.leader = subprocess.Popen(command, **APART, **options)

        def end(self) -> None:
            """Ends what still runs: first politely, as mpirun needs, then for sure."""
            if self.leader.poll() is None:
                _end_session(self.leader.pid, _GRACE_SECONDS)
            elif _signal_all({self.leader.pid}, 0):
                _end_session(self.leader.pid, 0.2)

    def end_orphans(leader: int) -> None:
        """Ends a tree whose maker has died."""
        _end_session(leader, 0)

    def _end_session(leader: int, grace: float) -> None:
        groups = _groups_of(leader)
        _signal_all(groups, signal.SIGTERM)
        _wait_while(lambda: _signal_all(groups, 0), grace)
        _signal_all(groups | _groups_of(leader), signal.SIGKILL)

    def _groups_of(leader: int) -> set[int]:
        """The process groups of the leader's session. Tools such as `timeout` make their own."""
        groups = {leader}
        with contextlib.suppress(FileNotFoundError):
            for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):  # noqa: PTH208
                with contextlib.suppress(OSError):
                    if os.getsid(pid) == leader:
                        groups.add(os.getpgid(pid))
        return groups

    def _signal_all(groups: set[int], number: int) -> bool:
        """Whether any of the groups was there to take the signal."""
        reached = False
        for group in groups:
            with contextlib.suppress(OSError):
                os.killpg(group, number)
                reached = True
        return reached
