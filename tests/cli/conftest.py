import os

import pytest

from tests.simulation.support import start


@pytest.fixture
def spawn():
    """Starts the command as a process of its own, which does not outlive the test."""
    processes = []

    def spawn(*arguments):
        processes.append(start(*arguments, start_new_session=True))
        return processes[-1]

    yield spawn
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture(autouse=True)
def echo(tmp_path_factory, monkeypatch):
    """The simplest simulator, which is no program on Windows."""
    if os.name == "nt":
        folder = tmp_path_factory.getbasetemp()
        (folder / "echo.bat").write_text("@echo %*\n")
        monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
