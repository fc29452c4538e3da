"""Runs a task of this project on any system, and first sets up .venv (or $VENV) for it.

python tasks.py demo | test [PYTEST ARGUMENTS] | test-slow | lint | install
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
WINDOWS = os.name == "nt"
VENV = ROOT / os.environ.get("VENV", ".venv")
PROGRAMS = VENV / ("Scripts" if WINDOWS else "bin")
PYTHON = str(PROGRAMS / "python")

PACKAGES = {
    "demo": ["--no-compile", "--editable", ".[cec]"],
    "test": ["--editable", ".[all]", "--group", "test"],
    "lint": ["--editable", ".[all]", "--group", "lint"],
}
CHECKS = [
    "ruff check",
    "ruff format --check",
    "mypy --platform linux",
    "mypy --platform darwin --cache-dir .mypy_cache/darwin",
    "mypy --platform win32 --cache-dir .mypy_cache/win32",
    "lint-imports --no-cache",
    "buf lint proto",
    "buf breaking proto --against proto/released.binpb",
    "python proto/generate.py --check",
]
CEC_DEMO = (
    "run --suite cec2017 --functions 1,3,5,9 --dimensions 10 --algorithm mpade:population=50 "
    "--max-evaluations 20000 --runs 1 --workers 2"
)


def run(program: str, *arguments: str) -> None:
    """Runs one of the environment's programs, and ends with it if it fails."""
    path = os.pathsep.join([str(PROGRAMS), os.environ.get("PATH", "")])
    command = [shutil.which(program, path=path) or program, *arguments]
    if status := subprocess.call(command, cwd=ROOT, env={**os.environ, "PATH": path}):
        sys.exit(status)


def install(purpose: str) -> None:
    """Installs what a task needs, unless that was done since pyproject.toml changed."""
    if not (VENV / ".pip").exists():
        run(sys.executable, "-m", "venv", str(VENV))
        run(PYTHON, "-m", "pip", "install", "--quiet", "--upgrade", "pip>=25.1")
        (VENV / ".pip").touch()
    stamp = VENV / f".{purpose}"
    if not stamp.exists() or stamp.stat().st_mtime < (ROOT / "pyproject.toml").stat().st_mtime:
        print(f"Installing the packages for {purpose} in {VENV}", flush=True)
        run(PYTHON, "-m", "pip", "install", "--quiet", *PACKAGES[purpose])
        stamp.touch()


def demo() -> None:
    run(PYTHON, "examples/demo.py")
    print("\nMPADE on four CEC2017 functions, through a server and two processes:", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        run("deserver-cec", *CEC_DEMO.split(), "--output", str(Path(folder, "demo.csv")))


def test(marks: str) -> None:
    processes = min((os.cpu_count() or 1) + 1, 8)  # many tests wait for a server or a lease
    usual = [f"--numprocesses={processes}", "--dist=loadgroup"]
    run("pytest", "-m", marks, *usual, *["@tests/windows.txt"] * WINDOWS)


def lint() -> None:
    for check in CHECKS:
        print(check, flush=True)
        run(*check.split())


# For each task, the sets of packages that it needs, and what it does.
TASKS = {
    "demo": (["demo"], demo),
    "test": (["test"], lambda: test("not slow")),
    "test-slow": (["test"], lambda: test("slow")),
    "lint": (["lint"], lint),
    "install": (["test", "lint"], lambda: None),
}


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 (this file is started by any Python)
        sys.exit("deserver needs Python 3.11 or newer")
    if task not in TASKS or (arguments and task != "test"):
        sys.exit(__doc__)
    purposes, action = TASKS[task]
    for purpose in purposes:
        install(purpose)
    if arguments:
        run("pytest", *arguments)
    else:
        action()


if __name__ == "__main__":
    main(*sys.argv[1:])
