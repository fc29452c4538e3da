import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import Choice, InputError, Integer, Optimizer, Ordered, Real
from deserver.problem.doubts import doubts_of_start
from deserver.problem.space import Space

finite = st.floats(allow_nan=False, allow_infinity=False)
positive = st.floats(min_value=5e-324, allow_infinity=False)


def ranges(kind, numbers, **settings):
    return st.tuples(numbers, numbers).map(lambda ends: kind(*sorted(ends), **settings))


variables = st.one_of(
    ranges(Real, finite),
    ranges(Real, positive, log=True),
    ranges(Integer, st.integers(-(2**53), 2**53)),
    ranges(Integer, st.integers(1, 2**53), log=True),
    st.builds(
        lambda each, step: Real(each.low, each.high, step=step),
        ranges(Real, st.floats(-1e6, 1e6)),
        st.floats(1e-6, 1e7),
    ),
    ranges(Integer, st.integers(-(10**9), 10**9), step=7),
    st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=5, unique=True).map(Ordered),
    st.integers(1, 9).map(lambda count: Choice(list(range(count)))),
)


@given(st.lists(variables, min_size=1, max_size=4), st.floats(0, 1))
def test_every_decoded_point_is_in_the_space_and_encodes_into_the_cube(listed, place):
    space = Space.of(listed)
    x = space.decode(np.array([[0.0], [place], [1.0]]).repeat(max(1, len(space.free)), axis=1))
    space.check(x)
    assert ((space.encode(x) >= 0) & (space.encode(x) <= 1)).all()
    assert np.array_equal(space.point(space.params(x[1])), x[1])
    assert Space.from_json(space.to_json()).variables == space.variables


@given(st.integers(1, 10**6), st.integers(0, 50), st.booleans())
def test_each_integer_survives_the_round_trip(low, width, log):
    space = Space.of([Integer(low, low + width, log=log)])
    x = np.arange(low, low + width + 1.0)[:, None]
    assert np.array_equal(space.decode(space.encode(x)), x)


@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(0, 40), st.integers(-9, 3))
def test_steps_are_the_decimals_that_a_person_would_write(first, stride, count, exponent):
    def decimal(digits):
        return float(Decimal(digits).scaleb(exponent))

    values = [decimal(first + k * stride) for k in range(count + 1)]
    space = Space.of([Real(values[0], values[-1], step=decimal(stride))])
    unit = (np.arange(count + 1)[:, None] + 0.5) / (count + 1)
    assert (space.size, space.decode(unit)[:, 0].tolist()) == (count + 1, values)


def test_a_computed_step_reaches_the_upper_bound():
    space = Space.of([Real(0, math.pi, step=math.pi / 7), Real(0, 1, step=1 / 3)])
    assert space.size == 8 * 4
    assert space.decode(np.ones((1, 2)))[0] == pytest.approx([math.pi, 1], abs=1e-15)


def test_a_list_of_two_whole_numbers_is_doubted():
    with pytest.warns(UserWarning, match=r"'batch'.*Choice\(\[32, 64\]\).*Integer"):
        Optimizer({"batch": [32, 64], "rate": (0, 1)}, max_evaluations=50)


@pytest.mark.parametrize(("bound", "count"), [(1e9, 0), (1e20, 1), (1.7e308, 1)])
def test_bounds_that_dwarf_a_start_are_doubted(bound, count):
    doubts = doubts_of_start(Space.of([(-bound, bound)] * 2), np.ones((1, 2)))
    assert sum("too wide" in each for each in doubts) == count


def test_a_label_in_a_row_is_refused_as_such():
    with pytest.raises(InputError, match=r"32.0, which is a label.*index \(1\).*Ordered"):
        Space.of({"size": Choice([16, 32, 64])}).check(np.array([[32.0]]))


def test_a_log_scale_is_even_in_the_exponent():
    space = Space.of([Real(1e-3, 1e3, log=True)])
    assert space.decode(np.array([[0.0], [0.5], [2 / 3]]))[:, 0] == pytest.approx([1e-3, 1, 10])


def test_params_hold_ints_and_the_labels_as_given():
    space = Space.of({"n": Integer(1, 3), "c": Choice([None, 8, "8.0"]), "r": (0, 1)})
    assert repr(space.params(np.array([2.0, 1.0, 1.0]))) == "{'n': 2, 'c': 8, 'r': 1.0}"


def test_arrays_and_scipy_bounds_are_spaces():
    from scipy.optimize import Bounds

    for given_space in (np.array([[0, 1], [2, 3]]), Bounds([0, 2], [1, 3])):
        assert Space.of(given_space).variables == (Real(0, 1), Real(2, 3))


@pytest.mark.parametrize(
    ("space", "settings", "cause"),
    [
        ([], {}, "at least one"),
        ((0, 1), {}, "'x1'.*pair"),
        (None, {}, "list or a dict"),
        ({1: (0, 1)}, {}, "must be text"),
        ({"a" * 257: (0, 1)}, {}, "limit is 256"),
        ([(0, 1)] * 20_001, {}, "limit is 20,000"),
        ([(0, 1)] * 5000, {"algorithm": "lshade"}, "'population' to 4,000 or less"),
        ([Real(1, 2, log=True, step=0.5)], {}, "step cannot go with a log"),
        ([Real(0, 1, step=0)], {}, "step must be above 0"),
        ([Real(0, 1e9, step=1e-9)], {}, "too fine"),
        ([Integer(0, 9, step=0.5)], {}, "step must be a whole number"),
        ([Ordered(["M6", "M8"])], {}, "use Choice"),
        ([Ordered([1, 1.0])], {}, "given twice"),
        ([Ordered([])], {}, "1 to 100,000 values"),
        ([(0, 1)], {"max_evaluations": 0}, "max_evaluations"),
        ([(0, 1)], {"max_evaluations": 10.5}, "max_evaluations"),
        ([(0, 1)], {"seed": -1}, "seed"),
        ([(0, 1)], {"target": float("nan")}, "target"),
        ([(0, 1)], {"maximize": "no"}, "maximize"),
        ([(0, 1)], {"schedule": "async"}, "'asynchronous'"),
        ([(0, 1)], {"constraints": ["a", "a"]}, "name of its own"),
        ([(0, 1)], {"constraints": [len]}, "must be text"),
        ([(0, 1)], {"options": {"population": "many"}}, "'population' must be a finite number"),
    ],
)
def test_a_bad_problem_is_refused_with_its_cause(space, settings, cause):
    with pytest.raises(InputError, match=cause):
        Optimizer(space, **{"max_evaluations": 1000, **settings})
