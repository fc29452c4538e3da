"""The radial basis functions, against SciPy and against functions whose answers are known."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from deserver.models.distances import Whitening
from deserver.models.rbf import OutputModel, RankModel, Rbf, fill_gaps

POINTS, OTHERS = np.random.default_rng(1).random((2, 60, 4))
WHITENING = Whitening(POINTS)
SKEW = np.triu(np.ones((4, 4))) * [1, 3, 10, 30]


def bowl(x):
    return (((x - 0.4) @ SKEW) ** 2).sum(axis=1)


def waves(x):
    return np.column_stack([np.sin(3 * x).sum(axis=1), np.cos(x @ [1, 2, 3, 4])])


def rank_error(values, separable=False):
    return RankModel(POINTS, values[:, None], WHITENING, separable, False).error


@pytest.mark.parametrize(("trend", "degree"), [("linear", 1), ("quadratic", 2)])
def test_it_is_scipys_cubic_interpolant(trend, degree):
    ours = Rbf(POINTS, waves(POINTS), WHITENING, trend, np.arange(3))
    theirs = RBFInterpolator(WHITENING(POINTS), waves(POINTS), kernel="cubic", degree=degree)
    assert ours(OTHERS) == pytest.approx(theirs(WHITENING(OTHERS)), abs=1e-3)


@pytest.mark.parametrize("trend", ["linear", "separable", "quadratic"])
def test_leaving_out_gives_what_a_fit_without_the_point_does(trend):
    whole = Rbf(POINTS, waves(POINTS), WHITENING, trend, np.array([5, 0]))
    without = Rbf(POINTS[1:], waves(POINTS[1:]), WHITENING, trend, np.arange(0))
    assert whole.left_out[1] == pytest.approx(without(POINTS[:1])[0], abs=1e-5)


@pytest.mark.parametrize("trend", ["linear", "separable", "quadratic"])
def test_derivatives_match_differences(trend):
    model = Rbf(POINTS, waves(POINTS), WHITENING, trend, np.arange(0))
    point, steps = np.full(4, 0.45), 1e-3 * WHITENING.outward
    slopes = (model(point + steps) - model(point - steps))[:, 0] / 2e-3
    bends = [model.derivatives(point + s)[0] - model.derivatives(point - s)[0] for s in steps]
    assert model.derivatives(point)[0] == pytest.approx(slopes, abs=1e-3)
    assert model.derivatives(point)[1] == pytest.approx(np.array(bends) / 2e-3, abs=1e-3)


def test_the_error_tells_a_quadratic_from_noise():
    assert rank_error(bowl(POINTS)) < 1e-3
    assert rank_error(np.random.default_rng(2).random(len(POINTS))) > 0.8


def test_a_separable_trend_is_exact_only_without_products():
    assert rank_error((POINTS - 0.3) ** 2 @ [1, 10, 100, 1000], separable=True) < 1e-3
    assert rank_error(bowl(POINTS), separable=True) > 0.02


def test_each_output_takes_its_own_trend_and_warping():
    def outputs(x):
        return np.column_stack([1e9 * bowl(x), np.exp(4 * x.sum(axis=1))])

    misses = OutputModel(POINTS, outputs(POINTS))(OTHERS) / outputs(OTHERS) - 1
    assert (np.median(np.abs(misses), axis=0) < [1e-4, 0.01]).all()


def test_gaps_are_filled_from_the_rows_that_have_the_output():
    truth = np.column_stack([POINTS @ [1, 2, 3, 4], POINTS[:, 0] - 0.5, POINTS[:, 1]])
    gappy = truth.copy()
    gappy[:20, 0] = gappy[10:40, 1] = gappy[:, 2] = np.nan
    filled = fill_gaps(POINTS, gappy)
    assert filled[:, :2] == pytest.approx(truth[:, :2], abs=1e-3)
    assert (filled[:, 2] == -1).all()
