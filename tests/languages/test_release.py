"""The releases and these clients work together, whichever of them is the server."""

import functools
import re
import subprocess

import pytest
from google.protobuf.json_format import MessageToJson

import deserver
from deserver import Limit, Ordered, Real
from deserver.v1 import optimizer_pb2 as pb
from tests.languages.builds import SINCE_THE_FIRST_RELEASE
from tests.languages.driver import ClientError, beside, moved, outputs, predictions, value
from tests.support.released import COMMITS, Release
from tests.support.server import ServerProcess, environment
from tests.support.tools import require

WORKER = """
addpath('clients/matlab');
assert(isempty(which('deserver.Limit')));
client = deserver.Client('{url}');
session = client.session('{name}');
best = session.run(@(x) deal(x(1) + x(2), [9000 / x(1) - 250, 100 / x(2) - 15])).best;
disp(best.id);
"""
RANGE = {"low": 0, "high": 8}
# A feature's name in an error, its field, and a spec that has it, for gRPC and in MATLAB.
FEATURES = [
    ("objectives", "objectives", {"objectives": [{"name": "a"}]}, "deserver.Objective('a')"),
    ("limits", "limits", {"limits": [{"name": "a", "max": 1}]}, "deserver.Limit('a', 'max', 1)"),
    ("rules", "rules", {"rules": ["x1 < 4"]}, "'x1 < 4'"),
    ("observations", "observations", {"observations": [{"values": [1]}]}, "struct('values', 1)"),
    ("a timeout", "timeoutSeconds", {"timeout_seconds": 5}, "5"),
    ("steps", "step", {"variables": [{"real": RANGE | {"step": 2}}]}, None),
    ("steps", "step", {"variables": [{"integer": RANGE | {"step": 2}}]}, None),
    ("catalogues", "values", {"variables": [{"real": RANGE | {"values": [0, 8]}}]}, None),
    ("conditional", "when", {"variables": [{"real": RANGE, "when": "x2 > 1"}]}, None),
]
IN_MATLAB = {
    "step": "deserver.Real('a', 0, 8, 'step', 2)",
    "values": "deserver.Ordered('a', [0 8])",
    "when": "deserver.Real('a', 0, 8, 'when', 'b > 1')",
}


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), "clients/matlab")


@pytest.fixture(scope="module")
def old_server(release):
    imports = {"PYTHONPATH": release.folder, "PYTHONSAFEPATH": 1}
    with ServerProcess(release.folder / "served", env=imports) as process:
        yield process


@pytest.fixture(scope="module")
def second_server(tmp_path_factory):
    folder = Release(tmp_path_factory.mktemp("second"), version=2).folder
    with ServerProcess(
        folder / "served", env={"PYTHONPATH": folder, "PYTHONSAFEPATH": 1}
    ) as process:
        yield process


def refusal_by(driver, feature, field):
    """Over HTTP the server itself names an unknown field."""
    words = f"unknown field '{field}'" if driver.is_http else f"too old for {feature}"
    return pytest.raises(ClientError, match=re.escape(words))


def create_from(driver, name, spec, in_matlab):
    if driver.language == "matlab":
        driver.command("eval", f"client.createSession('{name}', {in_matlab}, 'maxEvaluations', 5);")
    else:
        text = (
            MessageToJson(spec, indent=None) if driver.is_http else spec.SerializeToString().hex()
        )
        driver.command("create", name, text)


@pytest.mark.parametrize("version", COMMITS)
@pytest.mark.parametrize("language", SINCE_THE_FIRST_RELEASE)
def test_a_released_example_still_builds_and_runs(build, language, version, tmp_path):
    old = Release(tmp_path / "release", f"clients/{language}/README.md", version=version)
    with ServerProcess(tmp_path / "server") as server, deserver.connect(server.address) as client:
        printed = build(language).run_example(language, server, old.folder)
        session = client.session(f"{language}-example")
        assert session.evaluations == 80
        best = float(re.search(r"best (\S+) at x", printed)[1])
        assert best == pytest.approx(session.best.value, rel=1e-5)


def test_a_released_worker_serves_a_session_with_limits(release, server, create):
    session = create(
        {"h": Real(10, 60, step=0.5), "bolt": Ordered([6, 8])},
        objectives={"mass": "min"},
        constraints={"stress": Limit(max=250), "shear": Limit(max=15)},
        rules=["h > 2 * bolt"],
    )
    script = WORKER.format(url=server.http_url, name=session.name)
    command = [require("octave", "curl"), "-W", "--norc", "--no-history", "--eval", script]
    worker = subprocess.run(
        command, cwd=release.folder, env=environment(), capture_output=True, text=True
    )
    assert worker.returncode == 0, worker.stderr
    assert (int(worker.stdout), session.evaluations) == (session.best.id, 12)
    for each in session.history():
        h, bolt = each.x
        measured = {"mass": h + bolt, "stress": 9000 / h, "shear": 100 / bolt}
        assert (each.outputs, each.feasible) == (pytest.approx(measured), h >= 36 and bolt == 8)


def test_a_released_server_is_served_but_not_sent_what_it_would_drop(driver, old_server, name):
    refusal = functools.partial(refusal_by, driver)
    driver.connect(driver.address_of(old_server))
    for feature, field, fields, code in FEATURES:
        spec = pb.Spec(**{"variables": [{"real": RANGE}], "max_evaluations": 5} | fields)
        arguments = IN_MATLAB.get(field) or f"[0 8], '{field}', {code}"
        with refusal(feature, field):
            create_from(driver, name, spec, arguments)

    driver.fixed(name, [2.0])
    [candidate] = driver.ask()
    with refusal("outputs", "outputs"):
        driver.tell(candidate.id, beside(1.0, "sag", 2.0))
    with refusal("a result's point", "x"):
        driver.tell(candidate.id, moved(value(1.0), [2.0]))
    words = "expected 1 real" if driver.language == "matlab" else "(for |field ')predictions"
    with pytest.raises(ClientError, match=words):
        driver.tell(candidate.id, predictions([1.0, 2.0]))
    with refusal("the front", "frontOnly"):
        driver.front("any")
    with pytest.raises(ClientError, match=r"(?i)unimplemented: .*retract"):
        driver.command("retract", candidate.id)
    driver.release(candidate.id)
    assert driver.run(lambda x: value(1.0)) == (1, [2.0])


def test_a_server_without_cases_is_served_but_not_sent_any(driver, second_server, name):
    driver.connect(driver.address_of(second_server))
    with pytest.raises(ClientError, match=r"(too old for |unknown field ')(cases|over)"):
        driver.command("loads", name)
    objectives = [{"name": "a", "over": "sum"}]
    spec = pb.Spec(variables=[{"real": RANGE}], objectives=objectives, max_evaluations=5)
    in_matlab = "[0 8], 'objectives', deserver.Objective('a', 'min', 'over', 'sum')"
    with refusal_by(driver, "over", "over"):
        create_from(driver, name, spec, in_matlab)
    driver.fixed(name, [2.0])
    with pytest.raises(ClientError, match=r"(?i)unimplemented: .*revise"):
        driver.command("revise", "0")
    assert driver.run(lambda numbers: outputs({"value": numbers[0]}), "x1") == (1, [2.0])
