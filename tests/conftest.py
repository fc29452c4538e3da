import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, and their matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts a background job with Ctrl-C ignored, and some tests press it.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

TESTS = Path(__file__).parent
_LINES = (TESTS / "slow.txt").read_text().splitlines()
SLOW = tuple(f"tests/{line}" for line in _LINES if line and not line.startswith("#"))
# A test is also slow if it has a fixture or a parameter of one of these names.
SLOW_NEEDS = {"postgres", "browser", "release"}


def pytest_ignore_collect(collection_path, config):
    """A quick run does not even import the files that are slow as a whole."""
    if config.option.markexpr == "not slow" and TESTS in collection_path.parents:
        return collection_path.relative_to(TESTS.parent).as_posix().startswith(SLOW) or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        needs = {*item.fixturenames, *(each for each in parameters if isinstance(each, str))}
        if item.nodeid.startswith(SLOW) or needs & SLOW_NEEDS:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is collected lives to the end, so the garbage collector need never go through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real server process that tests share. One that stops or kills it starts its own."""
    from tests.support.server import ServerProcess

    with ServerProcess(tmp_path_factory.mktemp("server")) as process:
        yield process
