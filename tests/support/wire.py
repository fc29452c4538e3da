"""Calls on a server's two fronts, with no client library between."""

import http.client
import json
import time
from contextlib import closing
from typing import NamedTuple
from urllib.parse import urlsplit

import grpc
from prometheus_client.parser import text_string_to_metric_families

from deserver.v1.methods import METHODS, SERVICE_NAME

JSON = {"Content-Type": "application/json"}


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def http_connection(server, context=None):
    url = urlsplit(server.http_url)
    if url.scheme == "https":
        return http.client.HTTPSConnection(url.netloc, timeout=120, context=context)
    return http.client.HTTPConnection(url.netloc, timeout=120)


def request(server, verb, path, body=None, headers=None, context=None):
    with closing(http_connection(server, context)) as connection:
        connection.request(verb, path, body, headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())


def post(server, method, body=b"", headers=None, context=None):
    """A call over HTTP. A body that is not bytes is written as JSON."""
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    path = f"/{SERVICE_NAME}/{method}"
    return request(server, "POST", path, body, JSON | (headers or {}), context)


def channel(server):
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(server.address, options)


def send_bytes(open_channel, method, data):
    """The status code and details of a gRPC call with any bytes for its message."""
    try:
        open_channel.unary_unary(METHODS[method].path)(data, timeout=120)
    except grpc.RpcError as error:
        return error.code(), error.details()
    return grpc.StatusCode.OK, ""


def metric(server, name, **labels):
    """The sum of a metric's samples that have these labels."""
    families = text_string_to_metric_families(request(server, "GET", "/metrics").body.decode())
    samples = [each for family in families for each in family.samples if each.name == name]
    return sum(each.value for each in samples if labels.items() <= each.labels.items())


def eventually(condition, seconds=120):
    """Waits until a function gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return found


def await_waiting_asks(server, count):
    eventually(lambda: metric(server, "deserver_waiting_asks") == count)
