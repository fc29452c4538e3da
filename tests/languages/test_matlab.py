"""What only the MATLAB client has: its own JSON, and its arguments."""

import pytest

from deserver import Limit, Scatter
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


def test_a_batch_is_told_as_rows_of_objectives_or_as_structs(driver, create):
    session = create(objectives=2, algorithm="gde3")
    driver.join(session.name)
    driver.command("eval", "c = session.ask(2); session.tell([c.id], [1 2; 3 4], 'x', [0 1; 2 3]);")
    driver.command(
        "eval", "c = session.ask(2); session.tell([c.id], struct('f1', {5 7}, 'f2', 6));"
    )
    history = session.history()
    assert [[*each.outputs.values()] for each in history] == [[1, 2], [3, 4], [5, 6], [7, 6]]
    assert [each.x.tolist() for each in history[:2]] == [[0, 1], [2, 3]]


def test_predictions_are_told_as_rows_or_by_series(driver, python, name):
    driver.command("fit", name)
    driver.command("eval", "c = session.ask(2); session.tell([c.id], [1:5; 6:10]);")
    driver.command(
        "eval", "session.tell(session.ask().id, struct('level', [4; 5], 'flow', 1:3, 'k', 7));"
    )
    driver.command("eval", "session.tell(session.ask().id, NaN);")
    *fits, failure = python.session(name).history(predictions=True)
    assert [each.predictions[0] for each in fits] == [1, 6, 1]
    assert (fits[2].predictions.tolist(), fits[2].outputs) == ([1, 2, 3, 4, 5], {"k": 7})
    assert failure.failure == "the value is nan"
    with pytest.raises(ClientError, match="expected 3 predictions for 'flow'"):
        driver.command("eval", "session.tell(1, struct('flow', 1:2, 'level', 1:3));")
    with pytest.raises(ClientError, match="which series is which"):
        driver.command("eval", "session.tell(1, [1 2 3; 4 5 6]);")


@pytest.mark.parametrize(
    "objective",
    [
        "@(x) struct('value', x(1), 'stress', 5)",
        "@(x) containers.Map({'value', 'stress'}, [x(1), 5])",
        "@(x) deal(x(1), -245)",
    ],
)
def test_under_limits_an_objective_gives_outputs_or_the_short_form(driver, create, objective):
    session = create(constraints={"stress": Limit(max=250)}, max_evaluations=7)
    driver.join(session.name)
    driver.command("eval", f"session.run({objective});")
    assert [(it.value - it.x[0], it.outputs) for it in session.history()] == [
        (0, {"stress": 5})
    ] * 7


def test_a_complex_value_is_a_failure(driver, create):
    session = create()
    driver.join(session.name)
    driver.command("eval", "c = session.ask(2); session.tell([c.id], sqrt([-1, 4]));")
    assert [each.failure or each.value for each in session.history()] == ["the value is nan", 2]


def test_renewing_passes_over_what_another_worker_told(driver, create):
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


def test_scatter_and_the_settings_of_goals_reach_the_server(driver, python, name):
    create = "client.createSession('{}', deserver.Real('h', 1, 2), 'maxEvaluations', 500, {});"
    scatter = "'scatter', deserver.Scatter('h', 'percent', 5)"
    limit = "'limits', deserver.Limit('sag', 'max', 1, 'chance', 0.9)"
    series = "'observations', deserver.Observations('q', [1 2], 'loss', 'huber')"
    driver.command("eval", create.format(name, f"{scatter}, {limit}"))
    driver.command("eval", create.format(f"{name}-fit", series))
    spec = python.session(name)._spec
    assert (spec.scatter, spec.limits["sag"].chance) == ({"h": Scatter(percent=5)}, 0.9)
    assert python.session(f"{name}-fit")._spec.observations["q"].loss == "huber"


def test_params_give_the_case_to_a_second_argument(driver, create):
    session = create({"h": (1, 2)}, cases=["hot", "chilly"], max_evaluations=14)
    driver.join(session.name)
    driver.command("eval", "session.run(@(p, name) p.h * numel(name), 'params', true);")
    assert {(it.case, round(it.value / it.x[0])) for it in session.history()} == {
        ("hot", 3),
        ("chilly", 6),
    }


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
        ("session.tell(1, struct('value', 1, 'sag', [1 2]))", r"\[1 2\] double as the output sag"),
        ("session.tell(1, 1, 'y', 2)", "unknown option 'y'"),
        ("session.retract('node7')", "ids, or 'worker'"),
        ("deserver.Objective('mass', 'least')", "'mass' must be 'min' or 'max'"),
    ],
)
def test_mistakes_are_named(driver, create, code, message):
    driver.join(create().name)
    with pytest.raises(ClientError, match=f"invalid_argument: .*{message}"):
        driver.command("eval", f"{code};")
