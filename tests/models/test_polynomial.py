"""The robust quadratic, against SciPy's least squares and closed forms."""

import numpy as np
import pytest
from scipy.linalg import lstsq

from deserver.models.polynomial import LocalFit, widest_fit

RNG = np.random.default_rng(1)
X = RNG.uniform(-1, 1, (80, 2))
NOISE = RNG.normal(0, 0.05, 80)


def bowl(x):
    a, b = (x - [0.3, -0.2]).T
    return 2 * a * a + a * b + b * b


def test_it_is_least_squares_with_its_leverages():
    a, b = X.T
    terms, y = np.column_stack([a * 0 + 1, a, b, a * a, a * b, b * b]), bowl(X) + NOISE
    coefficients, squares, *_ = lstsq(terms, y)
    fit = LocalFit(X, y[:, None])
    assert fit(X)[:, 0] == pytest.approx(terms @ coefficients)
    assert fit.scatter[0] == pytest.approx(squares / 74)
    assert fit.leverages(X) == pytest.approx((terms @ np.linalg.pinv(terms)).diagonal())


def test_an_outlier_is_left_out_and_the_minimum_found():
    y = bowl(X) + NOISE
    y[7] = 100
    fit = LocalFit(X, y[:, None])
    assert np.flatnonzero(~fit.kept).tolist() == [7]
    assert fit.minima()[0] == pytest.approx([0.3, -0.2], abs=0.03)


def test_the_widest_fit_stops_where_the_quadratic_ends():
    x = np.random.default_rng(2).uniform(-1, 1, (600, 2))
    x = x[(radii := np.hypot(*x.T)).argsort()]
    y = np.random.default_rng(3).normal(bowl(x), 0.05)
    assert len(widest_fit(x, y[:, None]).offsets) == 600
    stepped = y + 3 * (np.sort(radii) > 0.7)
    assert 60 < len(widest_fit(x, stepped[:, None]).offsets) <= (radii <= 0.7).sum()
