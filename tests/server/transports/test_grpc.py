import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import Code
from deserver.v1.methods import MAX_REQUEST_BYTES, SERVICE_NAME
from deserver.v1.optimizer_pb2_grpc import OptimizerServiceStub
from tests.support import wire


@pytest.fixture
def channel(server):
    with wire.channel(server) as opened:
        yield opened


def test_codes_have_grpcs_numbers():
    theirs = {each.name.replace("CANCELLED", "CANCELED"): each.value[0] for each in grpc.StatusCode}
    assert {"OK": 0} | {each.name: each.number for each in Code} == theirs


def test_the_generated_stub_works(channel, session):
    assert len(OptimizerServiceStub(channel).Ask(pb.AskRequest(session=session)).candidates) == 10


def test_health(channel):
    stub = health_pb2_grpc.HealthStub(channel)
    for service in ("", SERVICE_NAME):
        asked = health_pb2.HealthCheckRequest(service=service)
        watch = stub.Watch(asked)
        assert stub.Check(asked).status == next(watch).status == 1  # SERVING
        watch.cancel()
    with pytest.raises(grpc.RpcError) as refusal:
        stub.Check(health_pb2.HealthCheckRequest(service="other"))
    assert refusal.value.code() == grpc.StatusCode.NOT_FOUND


def test_reflection(channel):
    questions = [
        reflection_pb2.ServerReflectionRequest(list_services=""),
        reflection_pb2.ServerReflectionRequest(file_containing_symbol=SERVICE_NAME),
    ]
    stub = reflection_pb2_grpc.ServerReflectionStub(channel)
    listed, described = stub.ServerReflectionInfo(iter(questions))
    assert SERVICE_NAME in [each.name for each in listed.list_services_response.service]
    assert b"AskRequest" in described.file_descriptor_response.file_descriptor_proto[0]


def test_a_message_past_the_limit(channel):
    data = pb.TellRequest(session="s" * MAX_REQUEST_BYTES).SerializeToString()
    code, details = wire.send_bytes(channel, "Tell", data)
    assert (code, str(MAX_REQUEST_BYTES) in details) == (grpc.StatusCode.RESOURCE_EXHAUSTED, True)


def test_a_long_refusal_keeps_its_code(channel, server, session, spec):
    variables = [{"name": "語" * 250 + str(n), "choice": {"labels": ["a"]}} for n in range(10)]
    other = pb.CreateSessionRequest(name=session, spec=spec | {"variables": variables})
    code, details = wire.send_bytes(channel, "CreateSession", other.SerializeToString())
    assert (code, "語" in details) == (grpc.StatusCode.ALREADY_EXISTS, True)
