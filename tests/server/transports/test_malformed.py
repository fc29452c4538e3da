"""Generated bad requests: never an internal error, and a refusal never changes a session."""

import json
import uuid
from contextlib import suppress

import pytest
from google.protobuf import json_format
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver.v1.methods import METHODS
from tests.support import wire
from tests.support.server import ServerProcess

SPEC = {
    "variables": [
        {"name": "r", "real": {"low": 1, "high": 9, "log": True, "startLow": 2, "startHigh": 3}},
        {"name": "i", "integer": {"low": 0, "high": 5}},
        {"name": "c", "choice": {"labels": ["a", "b"]}},
    ],
    "algorithm": "de",
    "options": {"population": "10"},
    "maxEvaluations": 50,
    "seed": 1,
    "target": -5,
    "constraints": ["g"],
    "schedule": "SCHEDULE_ASYNCHRONOUS",
    "leaseSeconds": 600,
    "metadata": {"k": "v"},
}
PAGE = {"pageSize": 1, "pageToken": ""}
OUTCOME = {"value": 1.5, "constraints": [0]}
VALID = {
    "CreateSession": {"spec": SPEC},
    "GetSession": {},
    "UpdateSession": {"paused": False, "maxEvaluations": 60},
    "Ask": {"count": 1, "worker": "w", "requestId": "r", "waitSeconds": 1, "leaseSeconds": 600},
    "Tell": {"results": [{"id": 1, **OUTCOME, "metadata": {"k": "v"}}, {"id": 2, "failure": "f"}]},
    "Renew": {"leases": ["a"]},
    "Release": {"ids": [1, 2], "lease": ""},
    "AddPoints": {"points": [{"x": [1, 2, 0]}, {"x": [2, 2, 1], **OUTCOME}], "requestId": "r"},
    "ListEvaluations": {**PAGE, "improvementsOnly": True},
    "ListPending": PAGE,
}
ODD = [None, True, 0, -1, 0.5, 2**31 - 1, 2**31, 10**400, 1e308, 5e-324, "NaN", "-Infinity"]
ODD += ["", "1", "1e3", "1_0", "9" * 30, "\0", "\ud800", "é" * 300, [], [None], [[]], {}, {"": 0}]
REFUSALS = {"invalid_argument", "not_found", "already_exists", "failed_precondition"}


def places(tree):
    for key in range(len(tree)) if isinstance(tree, list) else tree:
        yield tree, key
        if isinstance(tree[key], list | dict):
            yield from places(tree[key])


class Subject:
    """A new session with three candidates out, and a valid request on it."""

    def __init__(self, server, method):
        self._server, self._name = server, uuid.uuid4().hex
        wire.post(server, "CreateSession", {"name": self._name, "spec": SPEC})
        wire.post(server, "Ask", {"session": self._name, "count": 3})
        named = {"name" if method == "CreateSession" else "session": self._name}
        self.request = json.loads(json.dumps(VALID[method] | named))
        self._before = self._state()

    def check(self, code):
        if code != "ok":
            assert code in REFUSALS
            assert self._state() == self._before
        wire.post(self._server, "DeleteSession", {"session": self._name})

    def _state(self):
        return wire.post(self._server, "GetSession", {"session": self._name}).json["session"]


def damaged(data, draw):
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 4)) :]


def over_http(server, method, body):
    reply = wire.post(server, method, body)
    return "ok" if reply.status == 200 else reply.json["code"]


def over_grpc(server, method, data):
    with wire.channel(server) as channel:
        return wire.send_bytes(channel, method, data)[0].name.lower()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its own, since damaged requests create sessions of any name."""
    with ServerProcess(tmp_path_factory.mktemp("malformed")) as process:
        yield process
        assert "Traceback" not in process.log()


@pytest.mark.parametrize("method", VALID)
def test_the_undamaged_requests_succeed(server, method):
    assert over_http(server, method, Subject(server, method).request) == "ok"


@settings(max_examples=200)
@given(st.sampled_from([*VALID, *["CreateSession", "Tell", "AddPoints"] * 3]), st.data())
def test_an_odd_value_in_any_field(server, method, data):
    subject = Subject(server, method)
    found = list(places(subject.request))
    holder, key = found[data.draw(st.integers(0, len(found) - 1))]
    holder[key] = data.draw(st.sampled_from(ODD))
    message = None
    with suppress(Exception):
        message = json_format.ParseDict(subject.request, METHODS[method].request())
    if data.draw(st.booleans()) and message is not None:
        subject.check(over_grpc(server, method, message.SerializeToString()))
    else:
        subject.check(over_http(server, method, subject.request))


@settings(max_examples=80)
@given(st.sampled_from(list(VALID)), st.booleans(), st.data())
def test_damaged_bytes(server, method, as_json, data):
    subject = Subject(server, method)
    if as_json:
        body = damaged(json.dumps(subject.request).encode(), data.draw)
        subject.check(over_http(server, method, body))
    else:
        message = json_format.ParseDict(subject.request, METHODS[method].request())
        subject.check(over_grpc(server, method, damaged(message.SerializeToString(), data.draw)))
