"""The same values and points, in every form that users hold them, give the same results."""

import io
from collections import deque, namedtuple
from dataclasses import make_dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import Choice, InputError, Integer, Limit, Optimizer, minimize

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:max_evaluations")

SPACE = {"a": (-99, 99), "b": (-99, 99)}
JADE = {"algorithm": "jade", "options": {"population": 5}, "seed": 1}

NUMBERS = [
    *(float, int, np.float32, np.int8, Decimal, Fraction, np.array, np.ma.array, pd.Series),
    *(lambda v: [v], lambda v: (v,), lambda v: [[v]], lambda v: np.array([[v]], dtype=object)),
    lambda v: pd.DataFrame([[v]]),
    lambda v: pd.DataFrame({"loss": [v]}, index=[7]),
    lambda v: pd.Series({"loss": v}),
    lambda v: pd.Series([v], index=[3], dtype="Int64"),
]
COLUMNS = [
    *(list, tuple, deque, iter, np.array, np.ma.array, pd.Series, pd.Index, pd.DataFrame),
    lambda vs: np.array(vs)[:, None],
    lambda vs: pd.Series(vs, index=[f"run {at}" for at in range(len(vs))], dtype="Float64"),
    lambda vs: pd.DataFrame({"other": 5, "value": vs}),
    lambda vs: {"value": vs},
    lambda vs: [{"value": each} for each in vs],
]


def backwards(row, names):
    return dict(zip(names[::-1], row[::-1], strict=True))


def structured(rows, names):
    return np.array([tuple(row[::-1]) for row in rows], [(name, float) for name in names[::-1]])


ROWS = [
    *(lambda row, _, kind=kind: kind(row) for kind in (list, tuple, iter, np.array, pd.Series)),
    backwards,
    lambda row, names: pd.Series(backwards(row, names)),
    lambda row, names: namedtuple("Row", names[::-1])(*row[::-1]),
    lambda row, names: structured([row], names)[0],
]
TABLES = [
    *(lambda rows, _, kind=kind: kind(rows) for kind in (np.array, pd.DataFrame)),
    *(lambda rows, names, form=form: [form(row, names) for row in rows] for form in ROWS),
    structured,
    lambda rows, names: backwards(np.transpose(rows), names),
    lambda rows, names: pd.DataFrame(backwards(np.transpose(rows), names)),
    lambda rows, names: pd.DataFrame(rows, columns=names, index=range(9, 9 + len(rows))),
]
whole = st.integers(-99, 99)
pairs = st.lists(st.tuples(whole, whole).map(list), min_size=1, max_size=3)
forms = st.sampled_from


def told(results):
    return [(each.x.tolist(), each.value, each.constraints.tolist()) for each in results]


@settings(max_examples=100)
@given(pairs, forms(TABLES), forms(TABLES), forms(COLUMNS), forms(NUMBERS))
def test_tables_through_tell_and_add(rows, points, table, column, number):
    values, limits = [a + 1 for a, _ in rows], [[b, -a] for a, b in rows]
    for call in ("add", "tell"):
        for form in (column, lambda vs: list(map(number, vs))):
            opt = Optimizer(SPACE, constraints=["g", "h"], max_evaluations=9, **JADE)
            results = form(values), table(limits, ["g", "h"])
            if call == "add":
                opt.add(points(rows, ["a", "b"]), *results)
            else:
                opt.tell(opt.ask(len(rows)), *results, x=points(rows, ["a", "b"]))
            assert told(opt.history()) == list(zip(rows, values, limits, strict=True))


@settings(max_examples=100)
@given(pairs, forms(TABLES), forms(ROWS), forms(NUMBERS), forms(COLUMNS))
def test_rows_and_numbers_through_x0_and_f(rows, points, row, number, column):
    def single(p):
        return number(int(p["a"])), row([p["b"], 1], ["g", "h"])

    def several(p):
        return column(p["a"].tolist()), points([[b, 1] for b in p["b"]], ["g", "h"])

    for f, x0, count in (
        (single, row(rows[0], ["a", "b"]), 1),
        (several, points(rows, ["a", "b"]), len(rows)),
    ):
        how = {"constraints": ["g", "h"], "vectorized": f is several, "max_evaluations": count}
        result = minimize(f, SPACE, x0=x0, **how, **JADE)
        assert told(result.history()) == [([a, b], a, [b, 1]) for a, b in rows[:count]]


@given(pairs, forms(TABLES))
def test_tables_of_several_objectives(rows, table):
    opt = Optimizer(
        SPACE, objectives={"m": "min", "k": "max"}, max_evaluations=99, algorithm="gde3"
    )
    opt.tell(opt.ask(len(rows)), table(rows, ["m", "k"]))
    assert [each.outputs for each in opt.history()] == [{"m": m, "k": k} for m, k in rows]


@pytest.fixture
def opt():
    return Optimizer(SPACE, max_evaluations=99, **JADE)


def test_a_record_of_outputs(opt):
    opt.tell(opt.ask(1), make_dataclass("Run", ["time", "value"])(3, 4))
    assert (opt.best.value, opt.best.outputs) == (4, {"time": 3})


@pytest.mark.parametrize("nothing", [None, pd.NA, np.ma.masked, pd.Series([pd.NA], dtype="Int64")])
def test_no_value_is_a_failure(opt, nothing):
    opt.tell(opt.ask(2), [nothing, 1])
    assert [each.value for each in opt.history()] == [None, 1]


def test_what_only_looks_like_a_number_is_refused(opt):
    opt.add([0, 0], 1)
    batch = opt.ask(1)
    texts = ["1", b"1", bytearray(b"1"), np.array("1"), pd.DataFrame([["1"]])]
    others = [1j, np.timedelta64(1), {1, 2}, pd.DataFrame([[1, 2]]), opt.best, batch[0], object()]
    for wrong in texts + others:
        with pytest.raises(InputError, match=r"must be a number|no order"):
            opt.tell(batch, wrong)
    with pytest.raises(InputError, match="ids"):
        opt.tell([True], 1)
    with pytest.raises(InputError, match="no order"):
        opt.add({1, 2})
    assert opt.evaluations == 0


@pytest.mark.parametrize(
    "results",
    [(False, [0]), (1, [True]), (np.ones(1), np.array([[True]])), ({"value": 1, "g": True},)],
)
def test_truth_values_get_a_warning(results):
    opt = Optimizer(SPACE, constraints=["g"], max_evaluations=99, **JADE)
    with pytest.warns(UserWarning, match="True or False"):
        opt.tell(opt.ask(1), *results)
    assert opt.evaluations == 1


def test_labels_that_name_nothing_get_a_warning_or_a_refusal(opt):
    with pytest.warns(UserWarning, match="in their order"):
        opt.add(pd.Series({"b": 1, "A": 2}))
    with pytest.raises(InputError, match="unknown variable"):
        opt.add(pd.DataFrame({"B": [1], "A": [2]}))


def test_results_that_were_sorted_find_their_points(opt):
    batch = opt.ask(3)
    opt.tell(batch, pd.Series(batch.x[:, 0], index=batch.ids)[::-1])
    batch = opt.ask(3)
    opt.tell(batch, pd.DataFrame({"id": batch.ids, "value": batch.x[:, 0]})[::-1])
    opt.tell(batch := opt.ask(3), {each.id: each.x[0] for each in reversed(batch)})
    table = pd.DataFrame({"a": [1, 2, 3], "b": 0})
    opt.add(table, table["a"][::-1])
    opt.add(table[::-1], table["a"][::-1])
    assert [each.value for each in opt.history()] == [each.x[0] for each in opt.history()]
    assert len(opt.history()) == 15
    with pytest.warns(UserWarning, match="shuffled"):
        opt.tell(opt.ask(3), table["a"][::-1])


def test_a_number_that_is_both_an_index_and_a_label_gets_a_warning():
    opt = Optimizer({"size": Choice([1, 2, 4]), "y": (0, 1)}, max_evaluations=99, **JADE)
    opt.add({"size": 2, "y": 0.5})
    with pytest.warns(UserWarning, match="2 stands for the label 4"):
        opt.add([2, 0.25])
    assert [each["size"] for each in opt.ask(2).params] == [2, 4]


@pytest.mark.parametrize("as_file", [False, True])
def test_our_own_table_and_records_go_back_in(as_file):
    space = {"value": (0, 1), "id": Integer(0, 9), "rib": Choice([None, "steel", "oak"])}
    goals = {"objectives": {"mass": "min"}, "constraints": {"number": Limit(min=2, max=5)}}
    first, second, third = (Optimizer(space, max_evaluations=9, **goals, **JADE) for _ in "123")
    batch = first.ask(9)
    outputs = [{"mass": 7 + x[0], "number": x[1]} for x in batch.x[1:]]
    first.tell(batch, [None, *outputs], metadata={"note": "text"})
    table = first.history().to_frame()
    if as_file:
        table = pd.read_csv(io.StringIO(table.to_csv()))
    second.add(table, table)
    pd.testing.assert_frame_equal(
        *(each.history().to_frame().iloc[:, 2:9] for each in (first, second))
    )
    for point in (first.best, batch[3], table.iloc[3], first.history()[2:4]):
        third.add(point)
    assert third.ask(5).x == pytest.approx(np.vstack([first.best.x, batch.x[[3, 3, 2, 3]]]))
    with pytest.warns(UserWarning, match="evaluated again"):
        third.add(table)
    first.retract(2)
    with pytest.raises(InputError, match="retracted"):
        second.add(table := first.history().to_frame(), table)


def test_a_start_in_huge_bounds_gets_a_warning():
    with pytest.warns(UserWarning, match="too wide"):
        minimize(np.sum, [(-1e20, 1e20)], x0=1, max_evaluations=9, **JADE)


def test_variables_may_have_the_names_of_attributes():
    point = {"optimizer": 0.1, "columns": 0.2, "params": 0.3, "best": 0.4, "index": 0.5}
    space = dict.fromkeys(point, (0, 1))
    first = minimize(len, space, x0=pd.Series(point)[::-1], max_evaluations=1, **JADE)
    assert first.params == minimize(len, space, x0=first, max_evaluations=1, **JADE).params == point
