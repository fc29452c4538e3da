"""Transforms, losses, held-out series, priors, and the checks of the residuals."""

import numpy as np
import pytest
from scipy import fft, stats
from scipy.optimize import least_squares

from deserver import InputError, Observations, Optimizer, Real
from deserver.analysis.spectrum import cosine_transform
from deserver.analysis.uncertainty import uncertainty
from deserver.problem.spec import Spec
from tests.support.calibration import SPACE, autoregression, design_matrix, finished, fitted

A = design_matrix(60)
TRUTH = np.array([2.0, 1.0])
DATA = np.random.default_rng(1).normal(A @ TRUTH, 0.1)
LEAST = np.linalg.lstsq(A, DATA, rcond=None)[0]


def line(candidate):
    return A @ candidate.x[:2]


def at_minimum(observations, matrix):
    """The uncertainty of a linear model at SciPy's minimum, without a search."""
    spec = Spec.create(SPACE, observations=observations, max_evaluations=99, algorithm="de")
    best = least_squares(lambda x: spec.goals.residuals(matrix @ x), TRUTH, xtol=1e-12).x
    x = best + 1e-4 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])
    return uncertainty(spec, x, x @ matrix.T)


@pytest.mark.parametrize("count", [20, 21])
def test_the_cosine_transform(count):
    rows = np.random.default_rng(0).normal(size=(3, count))
    np.testing.assert_allclose(cosine_transform(rows), fft.dct(rows, norm="ortho"), atol=1e-12)


def test_intervals_and_band_of_a_regression():
    found = fitted(line, DATA).uncertainty()
    covariance = np.linalg.inv(A.T @ A) * np.square(A @ LEAST - DATA).sum() / 58
    factor = stats.t.ppf(0.975, 58) * np.array([-1, 1])
    assert (found.doubt, found.notes) == (None, [])
    widths = np.sqrt(covariance.diagonal())[:, None] * factor
    np.testing.assert_allclose(found.intervals - LEAST[:, None], widths, rtol=0.005)
    widths = np.sqrt((A @ covariance * A).sum(axis=1))[:, None] * factor
    np.testing.assert_allclose(found.band - (A @ LEAST)[:, None], widths, rtol=0.005)


def test_correlated_residuals_widen_the_errors_in_the_order_of_their_places():
    rng, matrix, rows = np.random.default_rng(1), design_matrix(400), np.arange(400)
    inverse = np.linalg.pinv(matrix)
    exact = np.sqrt(np.diag(inverse @ 0.8 ** np.abs(rows - rows[:, None]) @ inverse.T))
    ratios = []
    for _ in range(15):
        data, order = matrix @ TRUTH + autoregression(rng, 400, 0.8), rng.permutation(400)
        found = at_minimum(Observations(data[order], at=order), matrix[order])
        assert "are correlated" in found.notes[0]
        ratios.append(found.errors / exact)
    assert np.median(ratios) == pytest.approx(1, abs=0.2)
    assert (found.errors > 2 * found.plain_errors).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_loss_disarms_an_outlier_in_any_units(loss, unit):
    data = unit * np.where(np.arange(60) == 57, 9, DATA)
    optimizer = fitted(lambda candidate: unit * line(candidate), data)
    assert np.abs(optimizer.best.x - LEAST).max() > 0.4
    assert "Observation 58 is an outlier" in optimizer.uncertainty().doubt
    assert "set loss" in optimizer.uncertainty().doubt
    assert optimizer.revise(observations=Observations(data, loss=loss)).used == 50
    optimizer.update(max_evaluations=110)
    found = finished(optimizer, lambda candidate: unit * line(candidate)).uncertainty()
    assert optimizer.best.x == pytest.approx(LEAST, abs=0.03)
    assert (found.doubt, found.outliers) == (None, {"predictions": [57]})
    assert found.errors == pytest.approx(at_minimum(DATA, A).errors, rel=0.25)


@pytest.mark.parametrize(("loss", "knee"), [("huber", 1.345), ("cauchy", 2.385)])
def test_the_value_is_the_loss_in_units_of_sigma(loss, knee):
    optimizer = fitted(line, Observations(DATA, sigma=0.05, loss=loss), budget=80)
    peer = least_squares(lambda x: (A @ x - DATA) / 0.05, TRUTH, loss=loss, f_scale=knee)
    assert optimizer.best.value == pytest.approx(2 * peer.cost, rel=1e-5)


def test_a_spread_that_grows_asks_for_a_transform():
    matrix = design_matrix(200) * [10, 0.3]
    data = matrix @ TRUTH * np.random.default_rng(2).lognormal(0, 0.1, 200)
    assert "set transform" in at_minimum(data, matrix).doubt
    found = at_minimum(Observations(data, transform="log"), matrix)
    peer = least_squares(lambda x: np.log(matrix @ x / data), TRUTH)
    covariance = np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / 198
    assert found.doubt is None
    assert found.errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)
    assert np.sqrt(found.band.prod(axis=1)) == pytest.approx(matrix @ peer.x, rel=1e-4)


@pytest.mark.parametrize("transform", ["log", "sqrt"])
def test_predictions_below_zero_still_show_the_way(transform):
    optimizer = fitted(line, Observations(DATA, transform=transform), budget=120)
    assert optimizer.failures == 0
    assert optimizer.best.x == pytest.approx(LEAST, abs=0.05)


def test_a_held_out_series_changes_nothing_and_is_reported():
    later = A + np.array([1, 0])
    series = {"fit": DATA, "check": Observations(later @ TRUTH + 0.5, holdout=True)}
    optimizer = fitted(lambda c: {"fit": line(c), "check": later @ c.x}, series)
    found, quality = optimizer.uncertainty(), optimizer.fit_quality()["check"]
    assert found.errors == pytest.approx(at_minimum(DATA, A).errors, rel=1e-3)
    assert np.ptp(found.band[-1]) > 2 * np.ptp(found.band[59])
    simulated, measured = later @ LEAST, later @ TRUTH + 0.5
    squares = np.mean((simulated - measured) ** 2)
    ratios = simulated.std() / measured.std(), simulated.mean() / measured.mean()
    expected = squares**0.5, np.mean(simulated - measured), 1 - squares / measured.var()
    assert (quality.rmse, quality.bias, quality.nse) == pytest.approx(expected, rel=1e-3)
    assert quality.kge == pytest.approx(1 - np.hypot(*np.subtract(ratios, 1)), rel=1e-3)
    assert quality.holdout


def test_what_only_a_held_out_series_shows_leaves_its_band_open():
    series = {"fit": DATA, "check": Observations(DATA, holdout=True)}
    space = SPACE | {"shift": (0, 1)}
    found = fitted(lambda c: {"fit": line(c), "check": line(c) + c.x[2]}, series, space, 80)
    assert np.isfinite(found.uncertainty().band).all(axis=1).tolist() == [True] * 60 + [False] * 60


def test_an_absolute_sigma_is_taken_at_its_word_and_checked():
    for sigma, is_too_small in [(0.5, False), (0.02, True)]:
        found = at_minimum(Observations(DATA, sigma, absolute_sigma=True), A)
        assert found.errors == pytest.approx(sigma * np.diag(np.linalg.inv(A.T @ A)) ** 0.5, 1e-3)
        assert ("as sigma says" in str(found.doubt)) == is_too_small


def test_series_of_unequal_noise_each_get_their_own_variance():
    rng, matrix = np.random.default_rng(3), np.vstack([A * [1, 0], A * [0, 1]])
    data = matrix @ TRUTH + rng.normal(0, [0.01] * 60 + [1.0] * 60)
    found = at_minimum({"fine": data[:60], "coarse": data[60:]}, matrix)
    assert found.errors == pytest.approx([0.01, 1] / np.linalg.norm(A, axis=0), rel=0.25)
    assert "times those of fine" in found.notes[0]
    short = at_minimum({"fine": data[:60], "known": data[60:61]}, matrix[:61])
    assert "known is too short" in short.notes[0]


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("cases", [None, ["one", "two"]])
def test_a_prior_is_absolute(absolute, cases):
    """The data are in other units than the variables, and say nothing of the last one."""
    space = {"slope": Real(-10, 10, prior=(2.1, 0.04)), "level": (-10, 10)}
    space |= {"idle": Real(1, 1e4, log=True, prior=(np.log(50), 0.2))}
    settings = {"sigma": 100, "absolute_sigma": True} if absolute else {}
    halves = {"one": slice(0, 60, 2), "two": slice(1, 60, 2)}
    series = {
        name: Observations(1e3 * DATA[rows], case=cases and name, **settings)
        for name, rows in halves.items()
    }

    def model(candidate):
        return {n: 1e3 * line(candidate)[halves[n]] for n in halves if candidate.case in (None, n)}

    optimizer = fitted(model, series, space, 200 if cases else 100, cases=cases)
    variance = 0.01 if absolute else np.square(A @ LEAST - DATA).sum() / 58
    covariance = np.linalg.inv(A.T @ A / variance + np.diag([0.04**-2, 0]))
    mean = covariance @ (A.T @ DATA / variance + [2.1 / 0.04**2, 0])
    assert optimizer.best.x == pytest.approx([*mean, 50], rel=0.003)
    found = optimizer.uncertainty()
    assert found.errors == pytest.approx([*covariance.diagonal() ** 0.5, 10], rel=0.03)
    assert found.intervals[2] == pytest.approx(50 * np.exp([-0.392, 0.392]), rel=0.01)


def test_a_revised_prior_scores_the_runs_again():
    optimizer = fitted(line, Observations(DATA, 0.1, absolute_sigma=True))
    before = [each.value for each in optimizer.history()]
    revision = optimizer.revise(space=SPACE | {"level": Real(-10, 10, prior=(3, 0.5))})
    assert revision.changes == ["the prior of 'level' is new: 3.0 ± 0.5"]
    for run, value in zip(optimizer.history(), before, strict=True):
        assert run.value == pytest.approx(value + ((run.x[1] - 3) / 0.5) ** 2)


def test_a_rough_model_gets_steps_that_show_its_slopes():
    def rough(candidate):
        rng = np.random.default_rng(candidate.x.view(np.uint64))
        return line(candidate) + rng.normal(0, 0.01, 60)

    found = fitted(rough, DATA, budget=80).uncertainty()
    assert found.doubt is None
    assert found.plain_errors == pytest.approx(at_minimum(DATA, A).errors, rel=0.1)


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        (Observations([1, 0], transform="log"), "number 2 is 0, which has no log"),
        (Observations([1, -1], transform="sqrt"), "number 2 is -1, which has no sqrt"),
        (Observations([1, 2], loss="hubber"), "huber"),
        (Observations([1, 2], transform=True), "transform"),
        (Observations([1, 2], holdout="no"), "holdout"),
        (Observations([1, 2], holdout=True), "nothing is left to fit"),
    ],
)
def test_bad_settings_are_named(observations, message):
    with pytest.raises(InputError, match=message):
        Optimizer(SPACE, observations=observations, max_evaluations=50)


def test_doubtful_priors():
    with pytest.raises(InputError, match="sd must be above 0"):
        Optimizer([Real(0, 1, prior=(0.5, 0))], observations=[1], max_evaluations=50)
    with pytest.warns(UserWarning, match="natural logarithm"):
        Optimizer([Real(1, 99, log=True, prior=(50, 5))], observations=[1], max_evaluations=50)
    with pytest.warns(UserWarning, match="without observations"):
        Optimizer([Real(0, 1, prior=(0.5, 1))], max_evaluations=50)
