import uuid

import pytest

from tests.support.wire import post


@pytest.fixture
def spec():
    return {
        "variables": [{"real": {"low": -1e300, "high": 1e300}}, {"real": {"low": 0, "high": 1}}],
        "algorithm": "de",
        "options": {"population": "10"},
        "max_evaluations": 100,
        "schedule": "SCHEDULE_GENERATIONAL",
    }


@pytest.fixture
def session(server, spec):
    """The name of a new session on the shared server."""
    name = uuid.uuid4().hex
    assert post(server, "CreateSession", {"name": name, "spec": spec}).status == 200
    return name
