"""What only the MATLAB client has: its own JSON, its arguments, and HTTP in between."""

import http.server
import threading

import pytest

from tests.languages.driver import ClientError


@pytest.fixture
def language():
    return "matlab"


def test_a_batch_is_told_with_a_row_of_constraints_each(driver, create):
    session = create(constraints=2)
    driver.join(session.name)
    driver.command("eval", "c = session.ask(2); session.tell([c.id], [1; 2], [3 4; 5 6]);")
    told = [(each.value, *each.constraints) for each in session.history()]
    assert told == [(1, 3, 4), (2, 5, 6)]


def test_a_complex_value_is_a_failure(driver, create):
    session = create()
    driver.join(session.name)
    driver.command("eval", "c = session.ask(2); session.tell([c.id], sqrt([-1, 4]));")
    assert [each.failure or each.value for each in session.history()] == ["the value is nan", 2]


def test_renewing_forgets_what_another_worker_told(driver, create):
    session = create()
    driver.join(session.name)
    first, second = driver.ask(2)
    session.tell(first.id, 1.0)
    driver.command("eval", "session.renew();")
    driver.command("eval", f"session.abandon({second.id}); session.renew();")
    assert session.pending == []


def test_the_callers_random_stream_is_left_alone(driver, create):
    driver.join(create().name)
    driver.command("eval", "s = rand('state'); session.ask(); assert(isequal(s, rand('state')));")


def test_options_and_notes_become_text(driver, python, name):
    driver.command(
        "eval",
        f"client.createSession('{name}', deserver.Choice('only', 'air'), 'maxEvaluations', 1, "
        "'algorithm', 'de', 'options', struct('f', 0.7, 'cr', 1/3), 'maximize', 1, "
        "'metadata', containers.Map({'a b', 'mesh'}, {true, [1 2]}));",
    )
    spec = python.session(name)._spec
    assert (spec.options["f"], float(spec.options["cr"]), spec.maximize) == ("0.7", 1 / 3, True)
    assert spec.metadata == {"a b": "true", "mesh": "[1 2]"}


def test_lists_of_messages_are_cells_whatever_their_length(driver, create):
    session = create()
    driver.join(session.name)
    pending = f"client.call('ListPending', struct('session', '{session.name}')).pending"
    for count in range(3):
        driver.command("eval", f"p = {pending}; assert(iscell(p) && numel(p) == {count});")
        driver.ask()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("deserver.Client('localhost:1')", "expected a URL"),
        ("deserver.Client(client.url, 'tokn', 'x')", "unknown option 'tokn'.*token"),
        ("deserver.Client(client.url, 'token', ['a', 10, 'b'])", "printable ASCII"),
        ("client.createSession('n', [1 2 3], 'maxEvaluations', 9)", r"\[low high\]"),
        ("client.createSession('n', [1 2], 9)", "name-value pairs"),
        ("client.createSession('n', [1 2], 'maxEvals', 9)", "maxEvals"),
        ("client.createSession('n', [1 2], 'seed', [1 2])", r"\[1 2\] double as seed"),
        ("client.createSession('n', [1 Inf], 'maxEvaluations', 9)", "x1.*finite"),
        ("session.tell([1 2], 1)", "expected 2 real value"),
        ("session.tell(1, 'a')", "char"),
    ],
)
def test_mistakes_are_named(driver, create, code, message):
    driver.join(create().name)
    with pytest.raises(ClientError, match=f"invalid_argument: .*{message}"):
        driver.command("eval", f"{code};")


def test_a_gateways_error_is_retried_and_a_strangers_page_is_not(driver):
    statuses = [502, 503, 200]

    class Page(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(statuses.pop(0))
            self.end_headers()
            self.wfile.write(b"<html>Welcome</html>")

    with http.server.HTTPServer(("127.0.0.1", 0), Page) as stranger:
        threading.Thread(target=stranger.serve_forever, args=[0.01], daemon=True).start()
        driver.connect(f"http://127.0.0.1:{stranger.server_port}")
        with pytest.raises(ClientError, match=r"unknown: HTTP status 200.*Welcome"):
            driver.join("any")
        stranger.shutdown()
    assert statuses == []
