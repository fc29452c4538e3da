"""A bad request names its field and changes nothing."""

import math

import pytest
from google.protobuf.descriptor import FieldDescriptor
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import Choice, Integer, algorithm_names
from deserver.server.maxima import MAX_BATCH
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.errors import ServiceError
from tests.server.desk import Desk, refused, spec

SPACE = {"r": (-5, 5), "n": Integer(0, 9), "c": Choice(["a", "b"])}
GOOD = {"id": 1, "value": 1.0, "constraints": [0]}
POINT = {"x": [0, 1, 1]}

METHODS = list(pb.DESCRIPTOR.services_by_name["OptimizerService"].methods_by_name)
WORDS = ["", "s", "1", "-1", "nan", "1e999", "9" * 30, "\0", "'%s?", "é" * 300, "population", "f"]
DOUBLES = [
    0.0,
    -0.0,
    1.0,
    0.5,
    -1.0,
    5e-324,
    2.0**53,
    1.7e308,
    -1.7e308,
    math.inf,
    -math.inf,
    math.nan,
]
SCALARS = {
    FieldDescriptor.TYPE_STRING: st.sampled_from(WORDS) | st.text(max_size=5),
    FieldDescriptor.TYPE_DOUBLE: st.sampled_from(DOUBLES) | st.floats(),
    FieldDescriptor.TYPE_INT32: st.sampled_from([1, 2, 3, 0, -1, 9, 500, 2**31 - 1, -(2**31)]),
    FieldDescriptor.TYPE_UINT32: st.sampled_from([0, 2**32 - 1]),
    FieldDescriptor.TYPE_BOOL: st.booleans(),
    FieldDescriptor.TYPE_ENUM: st.integers(-1, 3),
}
VALID = {
    "CreateSession": {"name": "new", "spec": spec(SPACE, algorithm="de")},
    "Tell": {"results": [GOOD, {"id": 2, "failure": "crashed"}]},
    "Revise": {"spec": spec(SPACE | {"r": (-9, 9)}, constraints=["g"], cases={"a": {"t": 1}})},
    "Release": {"ids": [1]},
    "Fail": {"ids": [1]},
    "AddPoints": {"points": [POINT, POINT | {"value": 1.0, "constraints": [0]}]},
}


def prepare(desk):
    for name in ("s", "new"):
        desk.call("DeleteSession", session=name)
    desk.create(SPACE, constraints=["g"])
    desk.ask(3)
    return desk.dump()


@pytest.fixture(scope="module")
def module_desk(tmp_path_factory):
    with Desk(tmp_path_factory.mktemp("malformed") / "store.db") as desk:
        yield desk


@pytest.mark.parametrize(
    ("method", "fields", "cause"),
    [
        ("CreateSession", {"name": "a/b"}, "name must be 1 to 128 letters"),
        ("CreateSession", {"name": "a" * 129}, "name must be"),
        ("CreateSession", {"name": "a\n"}, "name must be"),
        ("CreateSession", {"name": "a"}, "variables: at least one"),
        ("GetSession", {"session": ""}, "session must be"),
        ("UpdateSession", {"max_evaluations": 0}, "max_evaluations must be"),
        ("Ask", {"count": -1}, "count must be 0 or more"),
        ("Ask", {"worker": "w" * 257}, "worker has 257 characters"),
        ("Ask", {"request_id": "\0"}, "request_id holds a NUL"),
        ("Ask", {"lease_seconds": -1}, "lease_seconds must be 0 or more"),
        ("Ask", {"wait_seconds": math.nan}, "wait_seconds"),
        ("Tell", {"results": [GOOD, {"id": 2}]}, r"results\[1\] needs a value or a failure"),
        ("Tell", {"results": [GOOD, GOOD | {"id": 4}]}, "results: id 4 was never handed out"),
        ("Tell", {"results": [{"value": 1, "constraints": [0]}]}, "id 0 was never"),
        ("Tell", {"results": [{"id": 1, "value": 1}]}, r"results\[0\].constraints needs 1"),
        ("Tell", {"results": [GOOD | {"metadata": {"a": "x" * 70_000}}]}, r"results\[0\].metadata"),
        ("Release", {"ids": [1] * (MAX_BATCH + 1)}, "ids has 100,001 items"),
        ("AddPoints", {"points": [POINT, {"x": [0]}]}, r"points\[1\].x needs 3"),
        ("AddPoints", {"points": [POINT | {"failure": ""}, {"x": [0, 10, 0]}]}, "2: variable 'n'"),
        ("AddPoints", {"points": [POINT | {"constraints": [0]}]}, "constraints but no value"),
        ("Tell", {"results": [{"id": 1, "outputs": {"value": 1}}]}, "output 'g' is missing"),
        ("Tell", {"results": [GOOD | {"outputs": {"r": 1}}]}, "cannot be called 'r'"),
        ("Tell", {"results": [GOOD | {"predictions": [1]}]}, "has no observations"),
        ("Tell", {"results": [GOOD | {"x": [1]}]}, r"results\[0\].x needs 3"),
        ("Tell", {"results": [GOOD | POINT, GOOD | {"id": 4}]}, "id 4 was never"),
        ("Tell", {"results": [GOOD], "lease": "\0"}, "lease holds a NUL"),
        ("Retract", {"ids": [1]}, "id 1 has no result"),
        ("Retract", {"worker": "nobody"}, "'nobody' has no result"),
        ("Retract", {"ids": [1], "worker": ""}, "not both"),
        ("Fail", {"ids": [1, 4]}, "ids: id 4 was never"),
        ("UpdateSession", {"max_evaluations": 7, "timeout_seconds": -1}, "timeout_seconds"),
        ("ListEvaluations", {"front_only": True, "improvements_only": True}, "front_only"),
        ("ListEvaluations", {"page_token": "²"}, "page_token"),
        ("ListPending", {"page_size": -1}, "page_size"),
        ("ListSessions", {"page_token": "\0"}, "page_token"),
    ],
)
def test_a_refusal_names_the_field(module_desk, method, fields, cause):
    before = prepare(module_desk)
    with refused("invalid_argument", cause):
        module_desk.call(method, **fields)
    assert module_desk.dump() == before
    assert len(module_desk.pending()) == 3


def spoil(draw, message):
    """Changes one field, at any depth."""
    field = draw(st.sampled_from(list(message.DESCRIPTOR.fields)))
    value, nested = getattr(message, field.name), field.message_type
    if draw(st.integers(0, 9)) == 9:
        message.ClearField(field.name)
    elif nested and nested.GetOptions().map_entry:
        key, kind = draw(st.sampled_from(WORDS)), nested.fields_by_name["value"]
        if kind.message_type:
            spoil(draw, value[key])
        else:
            value[key] = draw(SCALARS[kind.type])
    elif nested and hasattr(value, "add"):
        row = draw(st.integers(0, len(value)))
        spoil(draw, value[row] if row < len(value) else value.add())
    elif nested:
        spoil(draw, value)
    elif hasattr(value, "append"):
        row = draw(st.integers(0, len(value)))
        value[row : row + 1] = [draw(SCALARS[field.type])]
    else:
        setattr(message, field.name, draw(SCALARS[field.type]))


@st.composite
def spoilt_requests(draw):
    method = draw(st.sampled_from([*list(VALID) * 3, *sorted(set(METHODS) - {"ListAlgorithms"})]))
    request = getattr(pb, f"{method}Request")(**VALID.get(method, {}))
    if hasattr(request, "session"):
        request.session = "s"
    if method == "CreateSession":
        request.spec.algorithm = draw(st.sampled_from(algorithm_names()))
    for _ in range(draw(st.integers(1, 2))):
        spoil(draw, request)
    return method, request


def test_generated_requests_are_served_or_refused_cleanly(desk):
    state = {"dump": prepare(desk)}

    @settings(max_examples=200)
    @given(spoilt_requests())
    def check(call):
        try:
            desk.service.call(*call)
        except ServiceError as error:
            assert error.code in (
                "invalid_argument",
                "not_found",
                "failed_precondition",
                "already_exists",
                "aborted",
            )
            assert desk.dump() == state["dump"]
            assert len(desk.pending()) == 3
        else:
            if desk.dump() != state["dump"]:
                for each in desk.listing("ListSessions", "sessions"):  # what was taken must run
                    desk.ask(20, session=each.name, problem_number=1)
                    desk.history(session=each.name)
                    desk.call("DeleteSession", session=each.name)
                state["dump"] = prepare(desk)

    check()
