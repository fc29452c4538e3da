"""The client behind a real nginx."""

import pytest

import deserver
from benchmarks.faults.proxy import LossyProxy
from tests.support.nginx import nginx, port_of
from tests.support.problems import BOX


def test_413_is_reported_at_once(server, tmp_path):
    retries = []
    with (
        nginx(tmp_path, server.address) as address,
        deserver.connect(address, on_retry=retries.append, retry_seconds=5) as client,
    ):
        session = client.create_session("too-large", BOX, max_evaluations=500)
        with pytest.raises(deserver.ServiceError, match="HTTP 413") as caught:
            session.tell(session.ask(1), [1.0], metadata={"log": "x" * 50_000})
        assert (caught.value.code, retries) == ("resource_exhausted", [])


def test_a_stream_that_the_proxy_resets_is_retried(server, tmp_path):
    """nginx resets a stream whose server goes away between the reply's headers and its body."""
    retries = []
    with (
        LossyProxy([port_of(server.address)], loss=0.3, seed=1) as dying,
        nginx(tmp_path, dying.address) as address,
        deserver.connect(address, on_retry=retries.append) as client,
    ):
        session = client.create_session("resets", BOX, max_evaluations=500)
        for _ in range(10):
            session.tell(session.ask(1), [1.0])
        assert (session.evaluations, len(session.pending)) == (10, 0)
    assert any("RST_STREAM" in str(each) for each in retries)
