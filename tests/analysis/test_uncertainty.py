"""Standard errors, against those of the exact Jacobian."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from deserver import Choice, InputError, Observations, Real
from deserver.analysis.uncertainty import uncertainty
from deserver.problem.spec import Spec

T = np.linspace(0, 4, 40)
BOX = {"a": (0.1, 10), "k": (0.05, 5), "c": (-3, 3)}


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2]


DATA = np.random.default_rng(0).normal(decay([3, 1.2, 0.5]), 0.03)


def exact(model, start, sigma=1.0, kept=slice(None)):
    fit = least_squares(lambda x: ((model(x) - DATA) / sigma)[kept], start, "3-point", xtol=1e-15)
    return fit.x, np.linalg.inv(fit.jac.T @ fit.jac) * 2 * fit.cost / (len(fit.fun) - len(start))


BEST, COVARIANCE = exact(decay, [3, 1, 0])
ERRORS = np.sqrt(COVARIANCE.diagonal())


def cloud(centre, radii=(1e-2, 1e-4, 1e-7, 1e-13), each=12):
    """The trail of a search that closes in, with the centre first."""
    rng = np.random.default_rng(1)
    offsets = [radius * rng.standard_normal((each, len(centre))) for radius in radii]
    return centre + np.vstack([np.zeros(len(centre)), *offsets])


def found(model, x, space=BOX, observations=DATA, **settings):
    spec = Spec.create(space, observations=observations, max_evaluations=1000, **settings)
    return uncertainty(spec, x, np.array([model(each) for each in x]))


@pytest.mark.parametrize("digits", [16, 4])
def test_errors_and_correlation_even_from_rounded_predictions(digits):
    result = found(lambda x: decay(x).round(digits), cloud(BEST))
    assert result.reliable
    assert result.undetermined == result.on_bound == []
    np.testing.assert_allclose(result.errors, ERRORS, rtol=0.01)
    np.testing.assert_allclose(result.correlation, COVARIANCE / np.outer(ERRORS, ERRORS), atol=0.01)


def test_weights_gaps_and_logarithmic_variables():
    sigma, kept = 5 + 10 * T, np.arange(40) % 3 > 0
    best, covariance = exact(decay, BEST, sigma, kept)
    space = BOX | {"k": Real(1e-6, 1e3, log=True)}
    result = found(decay, cloud(best), space, Observations(np.where(kept, DATA, np.nan), sigma))
    np.testing.assert_allclose(result.plain_errors, np.sqrt(covariance.diagonal()), rtol=0.002)


@pytest.mark.parametrize("digits", [16, 6])
@pytest.mark.parametrize("data", [DATA, decay(BEST)], ids=["noisy", "exact"])
def test_a_product_and_an_idle_parameter_are_undetermined(digits, data):
    x = cloud(np.array([BEST[0] / 2, *BEST[1:], 2.0, 1.0]))
    space = BOX | {"b": (0.1, 10), "idle": (0, 2)}
    result = found(lambda x: decay([x[0] * x[3], x[1], x[2]]).round(digits), x, space, data)
    assert result.undetermined == ["a", "b", "idle"]
    assert np.isinf(result.errors[[0, 3, 4]]).all()
    if data is DATA:
        assert result.reliable == (digits == 16)
        np.testing.assert_allclose(result.errors[1:3], ERRORS[1:] * np.sqrt(37 / 35), rtol=0.01)


def test_choices_fixed_variables_and_equalities():
    x = cloud(BEST)
    x = np.column_stack([x, 9 - x[:, 0], np.full(len(x), 7), np.arange(len(x)) % 4 == 3])
    space = BOX | {"rest": (0, 10), "fixed": (7, 7), "kind": Choice(["p", "q"])}
    result = found(lambda x: decay(x) + x[5], x, space, rules=["a + rest == 9"])
    np.testing.assert_allclose(result.errors, [*ERRORS, ERRORS[0], 0, np.nan], rtol=0.002)
    assert result.correlation[0, 3] == pytest.approx(-1)


def test_it_says_why_it_cannot_vouch():
    assert "not at a minimum" in found(decay, cloud(BEST + 0.05)).doubt
    few = found(decay, cloud(BEST)[:4])
    assert "Too few" in few.doubt
    assert np.isnan(few.errors).all()
    rng = np.random.default_rng(2)
    rough = found(lambda x: rng.normal(decay(x), 0.01), cloud(BEST))
    assert "too rough" in rough.doubt
    assert rough.undetermined == []
    line = found(decay, BEST + np.outer(np.linspace(0, 0.01, 20), [1, 1, 1]))
    assert np.isnan(line.errors).all()
    assert line.undetermined == []
    short = found(lambda x: decay(x)[::15], cloud(BEST), observations=DATA[::15])
    assert "not 3 for 3" in short.doubt

    x = cloud(BEST)
    bounded = found(decay, x[x[:, 2] <= BEST[2]], BOX | {"c": (-3, BEST[2])})
    assert bounded.on_bound == ["c"]
    assert "bound of c" in bounded.doubt


def test_it_needs_observations_and_a_result():
    with pytest.raises(InputError, match="with observations"):
        found(decay, cloud(BEST), observations=None)
    with pytest.raises(InputError, match="none has succeeded"):
        found(decay, cloud(BEST)[:0])


def test_an_exact_fit_is_at_its_minimum():
    for seed in range(5):
        x = cloud(BEST * (1 + np.random.default_rng(seed).normal(0, 1e-15, 3)))
        assert found(decay, x, observations=decay(BEST)).doubt is None
    assert "not at a minimum" in found(decay, cloud(BEST + 1e-6), observations=decay(BEST)).doubt
