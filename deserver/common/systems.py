"""What differs between Windows and other systems. Ending processes is in `process_trees`."""

import io
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future, wait
from pathlib import Path, PurePath, PureWindowsPath
from typing import TYPE_CHECKING, TypeVar

from deserver.common.errors import InputError, quote

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

T = TypeVar("T")

WINDOWS = sys.platform == "win32"
LONGEST_COMMAND = 32_767 if WINDOWS else 2**21
WAKE_SECONDS = 0.2  # on Windows, Ctrl-C takes effect only after a wait for a lock or a queue

_BATCH_SUFFIXES = (".bat", ".cmd")
_PROGRAM_SUFFIXES = (".com", ".exe", *_BATCH_SUFFIXES)
_PLAIN_IN_BATCH = re.compile(r"[\w+\-./:\\@#$*?]+")
_UNQUOTABLE_IN_BATCH = re.compile(r'[%"\r\n]')
_DEVICE = re.compile(r"(nul|con|prn|aux|com[1-9]|lpt[1-9]) *(\..*)?", re.IGNORECASE)
_NOT_IN_NAMES = re.compile(r'[<>:"|?*\x00-\x1f]')
_WSAEACCES = 10013


def find_program(name: str, search: str | None = None) -> str | None:
    """The program at this path, or of this bare name on `search` or else the PATH."""
    if not WINDOWS:
        return shutil.which(name, path=search)
    # There, shutil.which looks in the current folder first, and takes any file for a program.
    folders = [""]
    if Path(name).name == name:
        listed = (search or os.environ.get("PATH", "")).split(os.pathsep)
        folders = [each.strip('"') for each in listed if each]
    suffixes = ("",) if name.lower().endswith(_PROGRAM_SUFFIXES) else _PROGRAM_SUFFIXES
    paths = (str(Path(folder, name + suffix)) for folder in folders for suffix in suffixes)
    return next(filter(os.path.isfile, paths), None)


def command_line(words: list[str], folder: PurePath) -> list[str] | str:
    """What `Popen` needs so that each word arrives as it is, with `folder` as the current one."""
    if not (WINDOWS and words[0].lower().endswith(_BATCH_SUFFIXES)):
        return words
    if folder.drive.startswith("\\\\"):  # cmd.exe would run it in C:\Windows
        raise InputError(
            f"a batch file cannot run in {folder}: give the share a drive letter, or put the runs "
            "on a local disk with --runs"
        )
    for word in filter(_UNQUOTABLE_IN_BATCH.search, words):
        raise InputError(
            f"{quote(word)} cannot be part of a batch file's command, where %, \" and line ends "
            "are syntax. Pass it in a template or in env, or change it"
        )
    line = " ".join(word if _PLAIN_IN_BATCH.fullmatch(word) else f'"{word}"' for word in words)
    shell = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{line}"'


def as_typed(words: list[str]) -> str:
    """A command as a user of this system would type it."""
    return subprocess.list2cmdline(words) if WINDOWS else shlex.join(words)


def environment_name(name: str) -> str:
    """A variable's name as `os.environ` spells it."""
    return name.upper() if WINDOWS else name


def check_file_name(name: str) -> None:
    """Refuses a path that this system would take for a device, or for something else."""
    path = PureWindowsPath(name)
    for part in path.parts[bool(path.anchor) :] if WINDOWS else ():
        if _DEVICE.fullmatch(part):
            raise InputError(f"on Windows, {quote(part)} is a device and cannot name a file")
        if found := _NOT_IN_NAMES.search(part):
            raise InputError(f"on Windows, {quote(part)} cannot name a file: it has {found[0]!r}")


def sqlite_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so a share's server goes into the path."""
    return re.sub("^file://(?!/)", "file:////", path.as_uri())


def result_of(future: Future[T]) -> T:
    """Waits for a future so that Ctrl-C can interrupt."""
    while WINDOWS and not wait([future], WAKE_SECONDS).done:
        pass
    return future.result()


def keep_awake(loop: "AbstractEventLoop") -> None:
    """Has a loop look for work by itself now and then.

    A thread wakes it by sending a byte. Wine refuses that while another thread's byte is under
    way, even one that the loop has read already, and asyncio ignores the refusal.
    """
    if WINDOWS:
        loop.call_later(WAKE_SECONDS, keep_awake, loop)


def is_reserved_port(error: OSError) -> bool:
    """Whether Windows refused to bind a port that it keeps for others, such as Hyper-V."""
    return getattr(error, "winerror", None) == _WSAEACCES


def write_unicode() -> None:
    """Sends UTF-8 to files and pipes, where Windows would fail on text outside a code page."""
    for stream in (sys.stdout, sys.stderr) if WINDOWS else ():
        if isinstance(stream, io.TextIOWrapper) and "PYTHONIOENCODING" not in os.environ:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def prefer_system_resolver() -> None:
    """Call it before the first channel: gRPC's own resolver knows no NetBIOS names."""
    if WINDOWS:
        os.environ.setdefault("GRPC_DNS_RESOLVER", "native")


def take_pending_signals() -> None:
    """Has the main thread handle now a signal that waits for another thread to be scheduled."""
    if sys.platform != "win32":
        before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
