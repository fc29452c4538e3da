"""A sampler for Optuna studies."""

import threading
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from deserver import Candidate, Choice, Integer, Optimizer, Real

_FINISHED = TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL
_TRIALS_PER_PARAMETER = 50


class OptunaSampler(BaseSampler):
    """Lets deserver choose the trials of a study, of one objective or several.

        study = optuna.create_study(sampler=OptunaSampler(max_evaluations=200, seed=1))
        study.optimize(objective, n_trials=200)

    It learns from every finished trial in the study's storage, whoever ran it. A pruned trial
    counts as a failure. A parameter is drawn at random until a trial that has it has finished.

    Args:
        max_evaluations: How many trials the whole study is planned to have; by default 50 for each
            parameter. The study may go on past it.
        algorithm, seed: As in `Optimizer`, and so are other keywords, such as `noisy`.
    """

    def __init__(
        self,
        *,
        max_evaluations: int | None = None,
        algorithm: str = "auto",
        seed: int | None = None,
        **keywords: Any,
    ) -> None:
        self._budget = max_evaluations
        self._keywords = {"algorithm": algorithm, **keywords}
        planned = 10**6 if max_evaluations is None else max_evaluations
        self._seed = Optimizer([(0, 1)], max_evaluations=planned, seed=seed, **self._keywords).seed
        self._searches: dict[str, _StudySearch] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """None: a trial's values come from one point, but go out singly, as its code asks."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """See `infer_relative_search_space`."""
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """One parameter of the point that this trial has been given."""
        with self._lock:
            search = self._searches.get(study.study_name)
            if search is None or trial.number in search.finished:  # or a new study of that name
                search = _StudySearch(self._budget, self._seed, self._keywords)
                self._searches[study.study_name] = search
            number = search.point_of(study, trial.number).get(param_name)
        if number is None:
            # By trial, so that processes which share a seed draw differently.
            entropy = [self._seed, trial.number, *param_name.encode()]
            random = RandomSampler(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
            return random.sample_independent(study, trial, param_name, param_distribution)
        return _nearest(number, param_distribution)


class _StudySearch:
    """An optimizer over all the parameters seen so far. A new one makes it start from the history.

    Attributes:
        finished: The trials that it has learnt from, by number.
    """

    def __init__(self, budget: int | None, seed: int, keywords: dict[str, Any]) -> None:
        self.finished: dict[int, FrozenTrial] = {}
        self._budget, self._seed, self._keywords = budget, seed, keywords
        self._space: dict[str, Real | Integer | Choice] = {}
        self._constraints: list[str] = []
        self._optimizer: Optimizer | None = None
        self._points: dict[int, dict[str, float]] = {}
        self._out: dict[int, Candidate] = {}

    def point_of(self, study: Study, number: int) -> dict[str, float]:
        """A trial's numbers by parameter, with a category as its index."""
        if number not in self._points:
            self._learn(study, number)
            self._points[number] = {}
            if (optimizer := self._optimizer) is not None:
                if optimizer.evaluations + len(self._out) >= optimizer.max_evaluations:
                    optimizer.update(max_evaluations=2 * optimizer.max_evaluations)
                for candidate in optimizer.ask(1):  # none, once every point has been tried
                    self._out[number] = candidate
                    self._points[number] = dict(zip(self._space, candidate.x.tolist(), strict=True))
        return self._points[number]

    def _learn(self, study: Study, number: int) -> None:
        trials = study.get_trials(deepcopy=False, states=_FINISHED)
        new = [each for each in trials if each.number not in self.finished]
        known = dict(self._space), len(self._constraints)
        for trial in new:
            self.finished[trial.number] = trial
            for name, distribution in trial.distributions.items():
                self._space[name] = _widened(
                    self._space.get(name), distribution, trial.params[name]
                )
            self._constraints += sorted(_constraints_of(trial).keys() - set(self._constraints))
        if known != (self._space, len(self._constraints)) and self._space:
            self._start(study, number)
            new = list(self.finished.values())
        for trial in new:
            self._record(trial)

    def _start(self, study: Study, number: int) -> None:
        usual = _TRIALS_PER_PARAMETER * len(self._space)
        left = (self._budget or usual) - len(self.finished)
        self._rng = np.random.default_rng([self._seed, number])
        self._optimizer = Optimizer(
            {f"x{at}": each for at, each in enumerate(self._space.values())},
            max_evaluations=max(left, usual // 5) if left > 0 else self._budget or usual,
            objectives={
                f"f{at}": "max" if direction == StudyDirection.MAXIMIZE else "min"
                for at, direction in enumerate(study.directions)
            },
            constraints=len(self._constraints),
            seed=int(self._rng.integers(2**32)),
            history=False,
            **self._keywords,
        )
        self._out.clear()

    def _record(self, trial: FrozenTrial) -> None:
        if self._optimizer is None or not trial.params:
            return
        given, candidate = self._points.get(trial.number, {}), self._out.pop(trial.number, None)
        x = []
        for name, variable in self._space.items():
            if name in trial.params:
                x.append(trial.distributions[name].to_internal_repr(trial.params[name]))
            else:  # it had no effect, so any value is true
                x.append(given[name] if name in given else _drawn(variable, self._rng))
        outputs = None
        if trial.state == TrialState.COMPLETE:
            measured = _constraints_of(trial)
            outputs = {f"f{at}": value for at, value in enumerate(trial.values)} | {
                f"c{at}": measured.get(name, 0.0) for at, name in enumerate(self._constraints, 1)
            }
        point = {
            f"x{at}": variable.labels[int(value)] if isinstance(variable, Choice) else value
            for at, (variable, value) in enumerate(zip(self._space.values(), x, strict=True))
        }
        if candidate is None:
            self._optimizer.add([point], [outputs])
        else:
            same = np.allclose(x, candidate.x, rtol=1e-12, atol=0)
            self._optimizer.tell([candidate], [outputs], x=None if same else [point])


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # Optuna has had them since version 5


def _widened(known: Any, distribution: Any, value: Any) -> Real | Integer | Choice:
    """A variable that covers each trial's range, and any enqueued value outside it."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice([f"choice {at}" for at in range(len(distribution.choices))])
    low, high = min(distribution.low, value), max(distribution.high, value)
    step = distribution.step if (low, high) == (distribution.low, distribution.high) else None
    whole = isinstance(distribution, IntDistribution) and value == int(value)
    if known is not None:
        step = step if (known.low, known.step) == (low, step) else None
        low, high = min(low, known.low), max(high, known.high)
        whole = whole and isinstance(known, Integer)
    log = distribution.log and low > 0
    if whole:
        return Integer(int(low), int(high), log=log, step=None if step == 1 else step)
    return Real(low, high, log=log, step=step)


def _drawn(variable: Real | Integer | Choice, rng: np.random.Generator) -> float:
    if isinstance(variable, Choice):
        return float(rng.integers(len(variable.labels)))
    low, high = variable.low, variable.high
    value = low * (high / low) ** rng.random() if variable.log else rng.uniform(low, high)
    return min(max(round(value) if isinstance(variable, Integer) else value, low), high)


def _nearest(number: float, distribution: Any) -> Any:
    """The value that this trial's distribution allows."""
    if not isinstance(distribution, CategoricalDistribution):
        low, step = distribution.low, distribution.step
        if (
            step
            and abs((on_step := low + round((number - low) / step) * step) - number) > 1e-9 * step
        ):
            number = on_step
        number = min(max(number, low), distribution.high)
        number = round(number) if isinstance(distribution, IntDistribution) else float(number)
    return distribution.to_external_repr(number)
