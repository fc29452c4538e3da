import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import Choice, InputError, Integer, Optimizer, Real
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
