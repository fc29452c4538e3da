"""Spends a posterior's runs: first on a model of the residuals, then if need be on real chains.

Each round draws from the model's posterior, at first much flattened, runs those designs, and fits
the model again. The last round is a test of the model. A round depends only on the runs before
it, so a sampler that is given the stored runs goes on where another stopped.
"""

from collections.abc import Callable

import numpy as np

from deserver.analysis.posterior.density import Density
from deserver.analysis.posterior.model import MOST_POINTS, KnownRuns, ModelledPosterior
from deserver.analysis.posterior.record import Posterior
from deserver.analysis.posterior.stored import RunDesigns
from deserver.common.arrays import Floats
from deserver.common.errors import InputError
from deserver.models.designs import latin_hypercube
from deserver.models.markov import Chains, mixing

# The share of the model's runs that is spent by the end of each round, and its temperatures.
_ROUNDS = [
    (0.08, ()),
    (0.16, (100.0,)),
    (0.24, (30.0,)),
    (0.33, (10.0,)),
    (0.44, (4.0, 10.0)),
    (0.56, (2.0, 4.0)),
    (0.7, (1.5, 3.0)),
    (0.85, (1.0, 2.5)),
    (1.0, (1.0, 2.0)),
]
_FOR_PEAKS = 0.25  # of a round
_MODEL_ERROR, _MOST_FAILED, _FEWEST_TESTS = 0.3, 0.05, 10
_FOR_SEARCHING = 40  # designs for each parameter
_RHAT = 1.1
_END_ERROR, _AIMED_ERROR = 0.08, 0.05  # of an interval's end, in standard deviations
_FIRST_STEPS, _DOUBLINGS = 1000, 5
_REAL_CHAINS, _REAL_STEPS = 32, 50  # the fewest steps, for each parameter, that are worth running
_SAMPLES, _IN_BAND = 40_000, 2000
_BAND_NUMBERS = 10_000_000


class Sampler:
    """One posterior.

    Args:
        searched, stored: The search's results, and the posterior's earlier designs in order.
        evaluate: Runs n designs.
    """

    def __init__(
        self,
        density: Density,
        searched: RunDesigns,
        stored: RunDesigns,
        evaluate: Callable[[Floats], RunDesigns],
        seed: int,
    ) -> None:
        self._density, self._evaluate, self._seed = density, evaluate, seed
        self._searched = self._known(searched).take(density.holds(searched.x))
        stored_runs = self._known(stored).take(density.holds(stored.x))
        self._own = stored_runs.take(slice(MOST_POINTS))
        self._replay, self._spent = stored_runs.take(slice(MOST_POINTS, None)), len(stored.x)
        self._models: dict[int, ModelledPosterior] = {}

    def sample(self, designs: int) -> Posterior:
        """The posterior after this many designs in all, or fewer if a model then serves."""
        planned = min(designs - self._spent + len(self._own.points), MOST_POINTS)
        for share, temperatures in _ROUNDS:
            if (count := round(share * planned) - len(self._own.points)) > 0:
                self._own = self._own.joined(self._run(self._draw(count, temperatures)))
        model = self._model(len(self._own.points))
        trace = model.trace(_FIRST_STEPS)
        doubt = self._test(float(np.quantile(model(self._thinned(trace, 2000)), 0.005)))
        for doubling in range(1 if doubt else _DOUBLINGS):
            trace = model.continued(trace, _FIRST_STEPS * 2**doubling)
            ratio, error = mixing(trace)
            if ratio <= _RHAT and error <= _AIMED_ERROR:
                break
        samples, doubt = self._thinned(trace, _SAMPLES), doubt or _unmixed(trace)
        least = MOST_POINTS + _REAL_CHAINS * _REAL_STEPS * self._density.dimension
        if doubt and designs >= least:
            return self._by_real_chains(samples, designs)
        if doubt:
            needed = least * max(len(self._density.goals.cases), 1)
            more = "More runs may help; with" if planned < MOST_POINTS else "With"
            doubt += f" {more} {needed:,} or more, the chains run on the simulation itself."
        return self._result(samples, model.predictions(samples[: self._in_band]), doubt, True)

    @property
    def _in_band(self) -> int:
        return min(_IN_BAND, _BAND_NUMBERS // self._density.goals.observed)

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *key])

    def _model(self, count: int) -> ModelledPosterior:
        if count not in self._models:  # the last round's serves its test too
            known = self._searched.joined(self._own.take(slice(count)))
            model = ModelledPosterior(self._density, known, self._rng(0, count))
            self._models = dict([*self._models.items(), (count, model)][-2:])
        return self._models[count]

    def _draw(self, count: int, temperatures: tuple[float, ...]) -> Floats:
        density, rng = self._density, self._rng(1, len(self._own.points))
        if not temperatures:
            points = latin_hypercube(
                rng, count * (1 + 20 * bool(density.space.rules)), density.dimension
            )
            return points[density.log_prior(points) > -np.inf][:count]
        model = self._model(len(self._own.points))
        parts = [model.untried_peaks()[: int(_FOR_PEAKS * count)]]
        for left, temperature in zip(range(len(temperatures), 0, -1), temperatures, strict=True):
            trace = model.trace(150 + 30 * density.dimension, temperature)
            drawn = np.unique(trace.reshape(-1, density.dimension), axis=0)
            parts.append(rng.permutation(drawn)[: (count - sum(map(len, parts))) // left])
        return np.vstack(parts)

    def _test(self, edge: float) -> str | None:
        """Any doubt of the model, by the last round's runs that it or they put inside the edge."""
        before = round(_ROUNDS[-2][0] * len(self._own.points))
        tests = self._own.take(slice(before, None))
        expected = self._model(before)(tests.points)
        inside = np.maximum(expected, tests.densities) >= edge
        errors = (tests.densities - expected)[inside & (tests.densities > -np.inf)]
        if (failed := inside.sum() - len(errors)) > max(_MOST_FAILED * inside.sum(), 1):
            return f"{failed} of {inside.sum()} likely designs failed or broke a limit."
        if len(errors) < _FEWEST_TESTS:
            return f"Only {len(errors)} runs have tested the model of the residuals."
        if (error := float(errors.std())) > _MODEL_ERROR:
            return f"The model of the residuals misses the log density of real runs by {error:.2g}."
        if len(self._own.points) < min(_FOR_SEARCHING * self._density.dimension, MOST_POINTS // 2):
            return f"{len(self._own.points)} designs are too few to look for other peaks."
        return None

    def _by_real_chains(self, archive: Floats, designs: int) -> Posterior:
        density, present = self._density, self._run(archive[:_REAL_CHAINS])
        chains = Chains(self._rng(2), present.points, present.densities, archive[:MOST_POINTS])
        course, predictions = [], present.predictions.copy()
        while True:
            points = chains.propose()
            densities = density.log_prior(points)
            allowed = np.flatnonzero(densities > -np.inf)
            if self._spent - len(self._replay.points) + len(allowed) > designs:
                break
            tried = self._run(points[allowed])
            densities[allowed] = tried.densities
            moved = chains.accept(densities)[allowed]
            predictions[allowed[moved]] = tried.predictions[moved]
            if chains.steps % 5 == 0:
                course.append(predictions.copy())
        if not len(chains.trace):
            raise InputError("the posterior's earlier runs no longer serve it: raise runs")
        in_band = self._thinned(np.array(course[len(course) // 2 :]), self._in_band)
        doubt = _unmixed(chains.trace)
        if (chains.densities == -np.inf).any():
            doubt = "Some chains found no design that succeeds."
        doubt = doubt and f"{doubt} It needs more runs."
        return self._result(self._thinned(chains.trace, _SAMPLES), in_band, doubt, False)

    def _run(self, points: Floats) -> KnownRuns:
        """The stored designs serve as long as the chains take the course that they took before."""
        again = self._replay.take(slice(len(points)))
        count, density = len(again.points), self._density
        settled = density.points(density.designs(points[:count]))
        if not np.allclose(again.points, settled, rtol=0, atol=1e-3):  # a template may round them
            again, count, self._replay = again.take(slice(0)), 0, again.take(slice(0))
        self._replay = self._replay.take(slice(count, None))
        if count == len(points):
            return again
        self._spent += len(points) - count
        return again.joined(self._known(self._evaluate(density.designs(points[count:]))))

    def _known(self, run: RunDesigns) -> KnownRuns:
        density, points = self._density, self._density.points(run.x)
        with np.errstate(invalid="ignore"):
            residuals = density.residuals(run.predictions)
        residuals[~run.succeeded] = np.nan
        densities = density.log_likelihood(np.square(residuals).sum(axis=1))
        densities = np.where(run.feasible, densities + density.log_prior(points), -np.inf)
        return KnownRuns(points, run.predictions, residuals, densities)

    def _thinned(self, trace: Floats, count: int) -> Floats:
        return self._rng(3).permutation(trace.reshape(-1, trace.shape[-1]))[:count]

    def _result(
        self, points: Floats, predictions: Floats, doubt: str | None, modelled: bool
    ) -> Posterior:
        density, samples = self._density, self._density.designs(points)
        with np.errstate(invalid="ignore"):
            band = np.quantile(predictions, [0.025, 0.975], axis=0).T
        return Posterior(
            names=list(density.space.names),
            samples=samples,
            intervals=np.quantile(samples, [0.025, 0.975], axis=0).T,
            band=band,
            doubt=doubt,
            warnings=density.warnings,
            notes=density.notes,
            runs=self._spent * max(len(density.goals.cases), 1),
            modelled=modelled,
        )


def _unmixed(trace: Floats) -> str | None:
    ratio, error = mixing(trace)
    if ratio > _RHAT:
        return f"The chains have not mixed: R-hat is {ratio:.3g}."
    if error > _END_ERROR:
        return f"The chains leave an interval's end uncertain by {error:.2g} standard deviations."
    return None
