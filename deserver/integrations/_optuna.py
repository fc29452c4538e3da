"""A sampler for Optuna studies."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from deserver import Optimizer
from deserver.integrations._optuna_ranges import nearest_allowed
from deserver.integrations._optuna_search import CONSTRAINTS_KEY, StudySearch

_DRAWS = 50  # tries to find a value that makes no repeat


class OptunaSampler(BaseSampler):
    """Lets deserver choose the trials of a study, of one objective or several.

        study = optuna.create_study(sampler=OptunaSampler(max_evaluations=200, seed=1))
        study.optimize(objective, n_trials=200)

    It learns from every finished trial in the study's storage, whoever ran it. A pruned trial
    counts as a failure. A parameter is drawn at random until a trial that has it has finished.

    Args:
        max_evaluations: How many trials the whole study is planned to have; by default 50 for each
            parameter. The study may go on past it.
        constraints_func: As for Optuna's samplers: a trial's numbers that are met at or below 0.
        algorithm, seed: As in `Optimizer`, and so are other keywords, such as `noisy`.
    """

    def __init__(
        self,
        *,
        max_evaluations: int | None = None,
        algorithm: str = "auto",
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        **keywords: Any,
    ) -> None:
        self._budget, self._constraints_func = max_evaluations, constraints_func
        self._keywords = {"algorithm": algorithm, **keywords}
        planned = 10**6 if max_evaluations is None else max_evaluations
        self._seed = Optimizer([(0, 1)], max_evaluations=planned, seed=seed, **self._keywords).seed
        self._searches: dict[str, StudySearch] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_constraints_func": None, **state}, _lock=threading.Lock())
        if any(isinstance(each, _StudySearch) for each in self._searches.values()):
            self._searches = {}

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
                search = StudySearch(self._budget, self._seed, self._keywords)
                self._searches[study.study_name] = search
            number = search.number_for(study, trial.number, param_name)
            value = None if number is None else nearest_allowed(number, param_distribution)
            if number is not None and not search.repeats(trial.params | {param_name: value}):
                return value
            # By trial, so that processes which share a seed draw differently.
            entropy = [self._seed, trial.number, *param_name.encode()]
            random = RandomSampler(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
            for _ in range(_DRAWS):
                drawn = random.sample_independent(study, trial, param_name, param_distribution)
                if not search.repeats(trial.params | {param_name: drawn}):
                    break
        return drawn

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Stores what `constraints_func` gives, where Optuna's own samplers do."""
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            numbers = [float(each) for each in self._constraints_func(trial)]
            study._storage.set_trial_system_attr(trial._trial_id, CONSTRAINTS_KEY, numbers)


class _StudySearch:
    """A search in an earlier release's pickle. It is dropped, and made again from the study."""
