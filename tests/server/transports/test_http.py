import socket
import struct
from contextlib import closing

import numpy as np
import pytest

import deserver
from deserver.v1.methods import MAX_REQUEST_BYTES, SERVICE_NAME
from tests.support.wire import JSON, http_connection, metric, post, request


def test_a_session_in_either_spelling(server, session):
    asked = post(server, "Ask", {"session": session, "count": 1, "request_id": "a"}).json
    assert post(server, "Ask", {"session": session, "count": 1, "requestId": "a"}).json == asked
    told = {
        "session": session,
        "sessionUid": asked["sessionUid"],
        "results": [{"id": 1, "value": 0}],
    }
    assert post(server, "Tell", told).json == {"ignored": [], "state": "STATE_RUNNING"}
    found = post(server, "GetSession", {"session": session}).json["session"]
    assert (found["best"]["value"], found["failures"], found["spec"]["maxEvaluations"]) == (
        0,
        0,
        100,
    )
    assert post(server, "Ask", {"session": session, "count": 0}).json["candidates"] == []
    assert post(server, "ListAlgorithms").json["algorithms"]


def test_doubles_cross_both_fronts_bit_for_bit(server, session):
    drawn = np.random.default_rng(0).integers(2**64, size=300, dtype=np.uint64).view(np.float64)
    values = [-0.0, 0.0, 5e-324, 0.1 + 0.2, 1e22, 2.0**53 + 2, *drawn[abs(drawn) < 1e300].tolist()]
    points = ",".join(f'{{"x": [{each:.17g}, 0], "value": {each:.17g}}}' for each in values)
    assert '"value": -0}' in points
    body = f'{{"session": "{session}", "points": [{points}]}}'
    assert post(server, "AddPoints", body.encode()).status == 200

    def bits(numbers):
        return [struct.pack("d", each) for each in numbers]

    listed = post(server, "ListEvaluations", {"session": session}).json["evaluations"]
    assert bits(each["value"] for each in listed) == bits(values)
    assert bits(each["x"][0] for each in listed) == bits(values)
    with deserver.connect(server.address) as client:
        assert bits(each.value for each in client.session(session).history()) == bits(values)


@pytest.mark.parametrize("value", ['"NaN"', '"Infinity"', '"-Infinity"', "NaN", "-Infinity"])
def test_a_value_that_is_not_finite_is_a_failure(server, session, value):
    post(server, "Ask", {"session": session})
    body = f'{{"session": "{session}", "results": [{{"id": 1, "value": {value}}}]}}'
    assert post(server, "Tell", body.encode()).status == 200
    assert post(server, "GetSession", {"session": session}).json["session"]["failures"] == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_body_as_windows_saves_it(server, session, encoding):
    body = f'{{"session": "{session}",\r\n"worker": "Zoë", "count": 1}}\r\n'.encode(encoding)
    assert post(server, "Ask", body).status == 200
    assert post(server, "ListPending", {"session": session}).json["pending"][0]["worker"] == "Zoë"


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ('"result": []', "unknown field 'result' in TellRequest. Did you mean 'results'?"),
        ('"results": [{"id": 1, "valeu": 1}]', "'valeu' in results[0]"),
        ('"results": {"id": 1, "value": 1}', "results must be a list"),
        ('"results": [[]]', "results[0] must be an object"),
        ('"results": [{"id": 1, "value": true}]', "results[0].value must be a number"),
        ('"results": [{"id": 1, "value": "1,5"}]', "results[0].value must be a number"),
        ('"results": [{"id": 1, "value": 1e999}]', "fits a double"),
        ('"results": [{"id": 1, "value": null}]', "results[0] needs a value or a failure"),
        ('"results": [{"id": 1, "value": 1, "failure": "x"}]', "together with value"),
        ('"results": [{"id": 1, "value": 1, "value": 2}]', "'value' is given twice"),
        ('"results": [{"id": 1.5, "value": 1}]', "results[0].id must be a whole number"),
        ('"results": [{"id": 1, "value": 1, "metadata": {"n": 1}}]', "metadata['n'] must be text"),
        ('"results": [{"id": 1, "failure": "\\ud800"}]', "failure is not valid Unicode"),
        ('"session_uid": "a", "sessionUid": "b"', "together with session_uid"),
        ('"results": [' + "{}," * 100_000 + "{}]", "100,001 items"),
        ('"results": ' + "[" * 100_000, "not valid JSON"),
        ('"results": [],', "not valid JSON"),
    ],
    ids=lambda text: text[:40],
)
def test_a_bad_field_is_named(server, session, fields, named):
    post(server, "Ask", {"session": session})
    reply = post(server, "Tell", f'{{"session": "{session}", {fields}}}'.encode())
    assert (reply.status, reply.json["code"]) == (400, "invalid_argument")
    assert named in reply.json["message"]
    assert post(server, "GetSession", {"session": session}).json["session"]["evaluations"] == 0


def test_errors_follow_connect(server, session, spec):
    replies = [
        post(server, "GetSession", {"session": "absent"}),
        post(server, "CreateSession", {"name": session, "spec": spec | {"maximize": True}}),
        post(server, "Tell", {"session": session, "sessionUid": "stale"}),
        post(server, "ask"),
        post(server, "Ask", headers={"Content-Type": "text/plain"}),
        post(server, "Ask", b"not gzip", headers={"Content-Encoding": "gzip"}),
        request(server, "GET", f"/{SERVICE_NAME}/ListSessions"),
        request(server, "GET", "/nowhere"),
    ]
    assert [(each.status, each.json["code"]) for each in replies] == [
        (404, "not_found"),
        (409, "already_exists"),
        (400, "failed_precondition"),
        (404, "unimplemented"),
        (415, "invalid_argument"),
        (400, "invalid_argument"),
        (405, "unimplemented"),
        (404, "unimplemented"),
    ]


def test_a_large_body_is_refused_before_it_is_sent(server):
    with closing(http_connection(server)) as connection:
        headers = JSON | {"Content-Length": str(MAX_REQUEST_BYTES + 1)}
        connection.request("POST", f"/{SERVICE_NAME}/Tell", headers=headers)
        response = connection.getresponse()
        assert (response.status, b"16,777,216 bytes" in response.read()) == (429, True)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "["},
    ],
    ids=str,
)
def test_another_site_can_neither_change_nor_read(server, session, headers):
    replies = [
        post(server, "DeleteSession", {"session": session}, headers),
        request(server, "GET", "/metrics", headers=headers),
        request(server, "OPTIONS", f"/{SERVICE_NAME}/Ask", headers=headers),
    ]
    assert [each.status for each in replies] == [403] * 3
    assert not any("Access-Control-Allow-Origin" in each.headers for each in replies)
    assert post(server, "GetSession", {"session": session}).status == 200


@pytest.mark.parametrize("host", ["localhost:9", "127.0.0.1", "[::1]:9", socket.gethostname()])
def test_the_servers_own_pages_may_call(server, host):
    assert (
        post(server, "ListSessions", {}, {"Host": host, "Origin": f"http://{host}"}).status == 200
    )


def test_a_link_from_another_site_opens_only_what_is_public(server):
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert request(server, "GET", "/healthz", headers=link).json == {"status": "SERVING"}
    assert request(server, "GET", "/metrics", headers=link).status == 403


def test_metrics_count_calls_and_results(server, session):
    def read():
        return np.array(
            [
                metric(server, "deserver_candidates_total"),
                metric(server, "deserver_results_total"),
                metric(server, "deserver_calls_total", method="Tell", code="ok"),
                metric(server, "deserver_calls_total", method="Tell", code="not_found"),
                metric(server, "deserver_call_seconds_count", method="Tell"),
            ]
        )

    before = read()
    post(server, "Ask", {"session": session, "count": 3})
    for name in (session, session, "absent"):
        post(server, "Tell", {"session": name, "results": [{"id": 1, "value": 1}]})
    assert (read() - before).tolist() == [3, 1, 2, 1, 3]
    assert metric(server, "deserver_sessions_in_memory") >= 1
