"""A saved page as PNG or PDF, drawn by a browser that the user already has."""

import os
import re
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from deserver.common.errors import DeserverError

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "microsoft-edge",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
OFFLINE_FLAGS = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
_WIDTH = 1280
_SECONDS = 180


def find_browser() -> str:
    """Chromium, Chrome or Edge. Raises `DeserverError` if there is none."""
    for path in filter(None, map(shutil.which, _BROWSERS)):
        return path
    raise DeserverError(
        "PNG and PDF are drawn by Chromium, Chrome or Edge, and none is on the PATH: "
        "install one, or write .html"
    )


def picture(page: str, suffix: str, browser: str, tab: str) -> bytes:
    """One of the page's tabs, as ".png" or ".pdf"."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        source, output = Path(name, "page.html"), Path(name, f"page{suffix}")
        source.write_text(page, encoding="utf-8", newline="")
        run = partial(_run, browser, source, tab)
        if suffix == ".pdf":
            run(800, "--no-pdf-header-footer", f"--print-to-pdf={output}")
        else:  # a screenshot is as high as the window, so the page is measured first
            drawn = re.search(rb'<html[^>]* data-height="(\d+)"', run(800))
            if drawn:
                run(int(drawn[1]), f"--screenshot={output}")
        if not output.is_file():
            raise DeserverError(f"{browser} did not draw the page: write .html instead")
        return output.read_bytes()


def _run(browser: str, source: Path, tab: str, height: int, *actions: str) -> bytes:
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # whom the sandbox refuses
    command = [
        browser,
        "--headless",
        "--hide-scrollbars",
        "--virtual-time-budget=10000",
        f"--window-size={_WIDTH},{height}",
        f"--user-data-dir={source.with_name('profile')}",
        *OFFLINE_FLAGS,
        *["--no-sandbox"] * is_root,
        *(actions or ["--dump-dom"]),
        f"{source.as_uri()}#still/{tab}",
    ]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise DeserverError(f"{browser} drew nothing in {_SECONDS} s: write .html") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()[-500:]
        raise DeserverError(f"{browser} ended with code {done.returncode}: {said}")
    return done.stdout
