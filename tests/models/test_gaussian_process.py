"""The Gaussian process, against SciPy's normal distribution and against refitting."""

import numpy as np
import pytest
from scipy.linalg import solve
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from deserver.models.gaussian_process import GaussianProcess, _kernel_at

RNG = np.random.default_rng(1)
X, NEW = RNG.random((70, 3)), RNG.random((200, 3))


def wave(x):
    return np.sin(6 * x[:, 0]) * (1 + x[:, 1])


def prior(logs, a, b):
    """The kernel of degree 1 on the unit cube, written out."""
    kernel = _kernel_at(logs)
    r = np.sqrt((a[:, None] - b) ** 2 @ kernel.sharpness)
    smooth, rough = kernel.smooth_and_rough
    line = ((2 * a - 1) * kernel.linear) @ (2 * b - 1).T
    return smooth * np.exp(-r * r / 2) + rough * (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r) + line + 1


def known(logs):
    return prior(logs, X, X) + np.exp(logs[-1]) * np.eye(len(X))


@pytest.fixture(scope="module")
def model():
    return GaussianProcess(X, wave(X), degree=1, steps=5, unit_cube=True)


def test_means_and_errors_are_those_of_the_conditional_normal(model):
    logs, y = model.tuning[0], wave(X)
    across = prior(logs, NEW, X)
    covariance = y.var() * (prior(logs, NEW, NEW) - across @ solve(known(logs), across.T))
    mean, error = model.mean_and_error(NEW)
    assert mean == pytest.approx(y.mean() + across @ solve(known(logs), y - y.mean()), abs=1e-8)
    assert model.predict(NEW) == pytest.approx(mean)
    assert error**2 == pytest.approx(covariance.diagonal(), abs=1e-8)
    of_change = covariance.diagonal() - 2 * covariance[0] + covariance[0, 0]
    assert model.change_error(NEW, NEW[0]) ** 2 == pytest.approx(of_change, abs=1e-8)


def test_the_gradient_is_that_of_the_likelihood(model):
    y = (wave(X) - wave(X).mean()) / wave(X).std()
    logs = model.tuning[0]
    slopes = approx_fprime(logs, lambda at: multivariate_normal(cov=known(at)).logpdf(y), 1e-6)
    assert model._gradient(_kernel_at(logs)) == pytest.approx(slopes, abs=1e-3)


def test_leave_one_out_is_prediction_from_the_others(model):
    covariance, y = known(model.tuning[0]), wave(X) - wave(X).mean()
    weights = solve(covariance[1:, 1:], covariance[1:, 0])
    misses, errors = model.leave_one_out()
    assert misses[0] == pytest.approx(y[0] - weights @ y[1:])
    assert errors[0] ** 2 == pytest.approx(
        y.var() * (covariance[0, 0] - weights @ covariance[1:, 0])
    )


def test_conditioning_is_a_refit_and_pending_points_move_no_mean(model):
    # These values leave the mean and the spread of all as they were, as conditioning does.
    x, y = NEW[:2], wave(X).mean() + wave(X).std() * np.array([-1, 1])
    refit = GaussianProcess(
        np.vstack([X, x]),
        np.append(wave(X), y),
        degree=1,
        start=model.tuning,
        steps=0,
        unit_cube=True,
    )
    expected = np.array(refit.mean_and_error(NEW))
    assert np.array(model.conditioned(x, y).mean_and_error(NEW)) == pytest.approx(
        expected, abs=1e-7
    )
    mean, error = model.conditioned(x).mean_and_error(NEW)
    assert mean == pytest.approx(model.predict(NEW)) and error == pytest.approx(expected[1])


def test_it_learns_a_function_its_idle_variable_and_its_noise():
    exact = GaussianProcess(X, wave(X))
    assert exact.predict(NEW) == pytest.approx(wave(NEW), abs=0.02)
    noisy = GaussianProcess(NEW, np.random.default_rng(2).normal(wave(NEW), 0.1))
    assert noisy.noise == pytest.approx(0.1, rel=0.25)


def test_labels_have_no_order():
    labels = np.arange(70) % 4
    y = np.array([3, -1, 5, 0])[labels] + X[:, 0]
    model = GaussianProcess(np.column_stack([X[:, 0], labels]), y, np.array([False, True]))
    assert model.predict(np.array([[0.5, 1], [0.5, 2]])) == pytest.approx([-0.5, 5.5], abs=0.01)


def test_equal_values_and_repeated_points_are_fitted():
    assert GaussianProcess(X[:9], np.full(9, 4.0)).predict(NEW[:3]) == pytest.approx(4)
    twice = np.vstack([X[:20], X[:20]])
    assert GaussianProcess(twice, wave(twice)).predict(X[:20]) == pytest.approx(
        wave(X[:20]), abs=1e-3
    )


def test_columns_that_share_a_kernel_are_each_fitted_as_alone():
    columns = np.column_stack([wave(X), 1e3 * X[:, 2] ** 2])
    both = GaussianProcess(X, columns, steps=5)
    for at, column in enumerate(columns.T):
        alone = GaussianProcess(X, column, start=both.tuning, steps=0)
        for answer in (
            lambda model: model.conditioned(NEW[:3]).mean_and_error(NEW),
            lambda model: model.leave_one_out(),
        ):
            assert np.array(answer(both))[..., at] == pytest.approx(np.array(answer(alone)), 1e-6)
