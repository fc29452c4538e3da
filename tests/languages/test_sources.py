"""The clients' READMEs and generated code."""

import re

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto

from deserver.v1 import optimizer_pb2
from tests.languages.builds import SINCE_THE_FIRST_RELEASE


def test_the_readme_examples_print_what_their_sessions_hold(build, language, server, python):
    printed = build(language).run_example(language, server)
    best, x = map(float, re.search(r"best (\S+) at x = (\S+)", printed).groups())
    session = python.session(f"{language}-example")
    assert session.evaluations == 80
    assert (best, x) == pytest.approx((session.best.value, session.best.x[0]), rel=1e-5)
    assert best == pytest.approx((x - 1) ** 2 + abs(session.best.x[1] - 3), abs=1e-4)
    assert best < min(each.value for each in session.history()[:8])

    loads = python.session(f"{language}-loads")
    assert [*loads.revisions()[0].changes] == [printed.splitlines()[-1]]
    told = {(it.case, round(it.outputs["stress"] * it.x[0])) for it in loads.history()}
    assert told == {("light", 3000), ("heavy", 6000)}
    if language not in SINCE_THE_FIRST_RELEASE:
        return
    front = python.session(f"{language}-beam").front()
    masses = [float(each) for each in re.findall(r"^mass (\S+)", printed, re.M)]
    assert masses == [each.x[0] + each.x[1] for each in front] != []
    fit = python.session(f"{language}-fit").best
    assert float(re.search(r"predicted (\S+)", printed)[1]) == pytest.approx(3 * fit.x[0], rel=1e-5)


def test_the_committed_go_code_is_fresh(start_driver):
    descriptor, *methods = start_driver("go").command("descriptor")
    protocol = FileDescriptorProto.FromString(optimizer_pb2.DESCRIPTOR.serialized_pb)
    in_go = FileDescriptorProto.FromString(bytes.fromhex(descriptor))
    for message in in_go.message_type:
        for field in _fields(message):
            field.ClearField("json_name")  # Python's generator leaves it out
    assert in_go == protocol, "run `go generate` in clients/go"
    assert methods == [each.name for each in protocol.service[0].method]


def _fields(message):
    return [*message.field, *(field for entry in message.nested_type for field in entry.field)]
