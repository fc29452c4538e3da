"""Posteriors, against those that are known exactly."""

import numpy as np
import pytest
from scipy import stats

import deserver
from deserver import Choice, InputError, Limit, Observations, Optimizer, Real
from deserver.analysis.posterior import sampler
from deserver.models.markov import Chains, mixing
from tests.support.calibration import SPACE, design_matrix, finished, fitted

A = design_matrix(8)
DATA = np.random.default_rng(0).normal(A @ [2, 1], 0.3)
LEAST = np.linalg.lstsq(A, DATA, rcond=None)[0]
SPREAD = np.linalg.inv(A.T @ A)
KNOWN = Observations(DATA, 0.3, absolute_sigma=True)
ERRORS = 0.3 * np.sqrt(SPREAD.diagonal())


def line(params):
    return A @ [params["slope"], params["level"]]


def fit(f=line, observations=KNOWN, **settings):
    return fitted(lambda candidate: f(candidate.params), observations, **settings)


def misses(found, centre=LEAST, errors=ERRORS, factor=1.96):
    ends = (found - centre[:, None]) / errors[:, None]
    return np.abs(ends - [-factor, factor]).max()


def test_the_chains_keep_a_distribution_and_show_when_they_have_not_mixed():
    rng, scales = np.random.default_rng(0), np.array([1, 0.01, 5, 1])

    def density(x):
        return -np.square(x / scales).sum(axis=1) / 2

    start = 3 * scales * rng.normal(size=(64, 4))
    chains = Chains(rng, start, density(start), start)
    for step in range(1500):
        chains.accept(density(chains.propose()))
        if step == 80:
            assert mixing(chains.trace)[0] > 1.1
    assert chains.trace.std(axis=(0, 1)) == pytest.approx(scales, rel=0.05)
    assert mixing(chains.trace)[0] < 1.1


@pytest.mark.slow
def test_a_regression_of_unknown_noise_has_students_intervals():
    optimizer = fit(observations=DATA)
    best, found = optimizer.best, deserver.posterior(line, optimizer, 120)
    covariance = SPREAD * np.square(A @ LEAST - DATA).sum() / 6
    factor = stats.t.ppf(0.975, 6)
    assert found.converged and found.modelled
    assert misses(found.intervals, LEAST, covariance.diagonal() ** 0.5, factor) < 0.25
    assert misses(found.band, A @ LEAST, (A @ covariance * A).sum(axis=1) ** 0.5, factor) < 0.35
    assert list(found.to_frame()) == ["slope", "level"]
    assert sum(each.purpose == "posterior" for each in optimizer.history()) == found.runs == 120
    assert (optimizer.best.id, optimizer.evaluations, optimizer.done) == (best.id, 50, True)


@pytest.mark.slow
def test_two_peaks_a_prior_and_a_choice():
    def square(params):
        return [params["root"] ** 2, params["kind"] == "b"]

    space = {"root": Real(-3, 3, prior=(0.3, 1)), "kind": Choice(["a", "b"])}
    optimizer = fit(square, Observations([1, 1], 0.1, absolute_sigma=True), space=space)
    found = deserver.posterior(square, optimizer, 100)
    assert found.converged
    assert np.mean(found.samples[:, 0] > 0) == pytest.approx(1 / (1 + np.exp(-0.6)), abs=0.04)
    assert (found.samples[:, 1] == 1).all()


@pytest.mark.slow
def test_an_interrupted_posterior_goes_on_from_a_saved_optimizer(tmp_path):
    calls = []

    def counted(params):
        calls.append(params)
        if len(calls) == 45:
            raise KeyboardInterrupt
        return line(params)

    optimizer = fit()
    with pytest.raises(KeyboardInterrupt):
        deserver.posterior(counted, optimizer, 100)
    optimizer.save(tmp_path / "saved")
    found = deserver.posterior(counted, Optimizer.load(tmp_path / "saved"), 100)
    assert (len(calls), found.runs) == (101, 100)
    assert misses(found.intervals) < 0.2


@pytest.mark.slow
def test_real_chains_take_over_where_the_model_fails(monkeypatch):
    """The model knows nothing of the limit, which cuts the posterior in half."""
    monkeypatch.setattr(sampler, "MOST_POINTS", 120)
    calls = []

    def limited(params):
        calls.append(params)
        return {"predictions": line(params), "rise": params["slope"]}

    optimizer = fit(limited, constraints={"rise": Limit(min=LEAST[0])})
    modelled = deserver.posterior(limited, optimizer, 120)
    assert not modelled.converged
    assert "failed or broke a limit" in modelled.doubt
    first = deserver.posterior(limited, optimizer, 3400)
    assert not (first.modelled or first.converged)
    found = deserver.posterior(limited, optimizer, 7000)
    assert len(calls) - 50 == found.runs > 6900
    ends = (found.intervals[0] - LEAST[0]) / ERRORS[0]
    assert ends == pytest.approx(stats.halfnorm.ppf([0.025, 0.975]), abs=0.35)
    assert (found.band[:, 0] < found.band[:, 1]).all()


@pytest.mark.slow
def test_a_model_that_real_runs_contradict_has_not_converged():
    def rugged(params):
        return line(params) + 0.3 * np.sin(400 * params["slope"] * np.arange(8))

    found = deserver.posterior(rugged, fit(rugged), 100)
    assert not found.converged


@pytest.mark.slow
def test_a_remote_session_with_cases_and_every_setting(server):
    def half(params):
        rows = slice(params["first"], None, 2)
        return {"odd" if params["first"] else "even": line(params)[rows] + 5}

    series = {
        "even": Observations(
            DATA[::2] + 5, 0.05, None, "even", "log", "huber", absolute_sigma=True
        ),
        "odd": Observations(DATA[1::2] + 5, case="odd", holdout=True),
    }
    space = {"slope": Real(0, 4, prior=(0, 2)), "level": (-2, 3)}
    cases = {"even": {"first": 0}, "odd": {"first": 1}}
    problem = {"observations": series, "cases": cases, "max_evaluations": 80, "seed": 1}
    local = finished(Optimizer(space, **problem), lambda candidate: half(candidate.params))
    with deserver.connect(server.address) as client:
        session = client.create_session("posterior", space, **problem)
        finished(session, lambda candidate: half(candidate.params))
        assert session.best.value == pytest.approx(local.best.value, rel=1e-4)
        assert session.fit_quality()["odd"].holdout
        errors = session.uncertainty().errors
        assert errors == pytest.approx(local.uncertainty().errors, rel=0.01)
        found = deserver.posterior(half, session, 121)
        assert found.runs == 120 == sum(each.purpose == "posterior" for each in session.history())
    assert found.samples.std(axis=0) == pytest.approx(errors, rel=0.3)
    assert np.isfinite(found.band).all()


def test_what_it_refuses():
    with pytest.raises(InputError, match="with observations"):
        deserver.posterior(line, Optimizer(SPACE, max_evaluations=50))
    with pytest.raises(InputError, match="no design has succeeded"):
        deserver.posterior(line, Optimizer(SPACE, observations=DATA, max_evaluations=50))
    optimizer = fit()
    with pytest.raises(InputError, match="at least 30"):
        deserver.posterior(line, optimizer, 5)
    with pytest.raises(InputError, match="the limit is 2,500,000"):
        deserver.posterior(line, optimizer, 10**9)
    with pytest.raises(InputError, match="equality"):
        deserver.posterior(line, fit(rules=["slope + level == 3"]))
