import grpc
import pytest
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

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


@pytest.mark.parametrize("theirs", [health_pb2.DESCRIPTOR, reflection_pb2.DESCRIPTOR])
def test_the_standard_services_are_described_as_their_own_packages_do(channel, theirs):
    def outline(file):
        fields = {
            each.full_name: (each.number, each.type, each.containing_oneof is None)
            for message in file.message_types_by_name.values()
            for each in message.fields
        }
        return fields | {
            each.full_name: each.output_type.full_name for each in service(file).methods
        }

    def service(file):
        (only,) = file.services_by_name.values()
        return only

    pool = DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    ours = pool.FindFileContainingSymbol(service(theirs).full_name)
    assert len(outline(ours)) > 3 and outline(ours).items() <= outline(theirs).items()


def test_reflection_finds_files_and_methods_and_names_what_it_lacks(channel):
    questions = [
        {"file_by_filename": pb.DESCRIPTOR.name},
        {"file_containing_symbol": f"{SERVICE_NAME}.Ask"},
        {"all_extension_numbers_of_type": "deserver.v1.Spec"},
        {"file_containing_symbol": "no.Such"},
        {"file_containing_extension": {"containing_type": "deserver.v1.Spec"}},
        {},
    ]
    asked = (reflection_pb2.ServerReflectionRequest(**each) for each in questions)
    stub = reflection_pb2_grpc.ServerReflectionStub(channel)
    by_name, by_method, extensions, *unknown = stub.ServerReflectionInfo(asked)
    for each in (by_name, by_method):
        assert each.file_descriptor_response.file_descriptor_proto == [pb.DESCRIPTOR.serialized_pb]
    assert extensions.all_extension_numbers_response.base_type_name == "deserver.v1.Spec"
    assert [each.error_response.error_code for each in unknown] == [Code.NOT_FOUND.number] * 3


def test_a_message_past_the_limit(channel):
    data = pb.TellRequest(session="s" * MAX_REQUEST_BYTES).SerializeToString()
    code, details = wire.send_bytes(channel, "Tell", data)
    assert (code, str(MAX_REQUEST_BYTES) in details) == (grpc.StatusCode.RESOURCE_EXHAUSTED, True)


def test_a_long_refusal_keeps_its_code(channel, server, session, spec):
    variables = [{"name": "語" * 250 + str(n), "choice": {"labels": ["a"]}} for n in range(10)]
    other = pb.CreateSessionRequest(name=session, spec=spec | {"variables": variables})
    code, details = wire.send_bytes(channel, "CreateSession", other.SerializeToString())
    assert (code, "語" in details) == (grpc.StatusCode.ALREADY_EXISTS, True)
