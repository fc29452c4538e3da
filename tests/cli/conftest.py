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
