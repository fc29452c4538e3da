"""The search behind one Optuna study."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial, TrialState

from deserver import Candidate, Choice, Integer, Optimizer, Real
from deserver.integrations._optuna_ranges import ParameterRange, Variable, covers, drawn

CONSTRAINTS_KEY = "constraints"
_FINISHED = TrialState.COMPLETE, TrialState.PRUNED, TrialState.FAIL
_TRIALS_PER_PARAMETER = 50


class StudySearch:
    """An optimizer over the parameters' present ranges. When they change, it starts from history.

    Attributes:
        finished: The trials that it has seen, by number.
    """

    def __init__(self, budget: int | None, seed: int, keywords: dict[str, Any]) -> None:
        self.finished: dict[int, FrozenTrial] = {}
        self._budget, self._seed, self._keywords = budget, seed, keywords
        self._ranges: dict[str, ParameterRange] = defaultdict(ParameterRange)
        self._present: dict[str, Variable | float] = {}
        self._space: dict[str, Variable] = {}
        self._constraints: list[str] = []
        self._optimizer: Optimizer | None = None
        self._points: dict[int, dict[str, float]] = {}
        self._asked: dict[int, set[str]] = {}
        self._out: dict[int, Candidate] = {}
        self._tried: set[frozenset[tuple[str, Any]]] = set()
        self._held: dict[str, Any] = {}

    def number_for(self, study: Study, trial: int, name: str) -> float | None:
        """A trial's number for one parameter, with a category as its index. None if it has none."""
        if trial not in self._points:
            self._learn(study, trial)
            self._points[trial] = {}
            if (optimizer := self._optimizer) is not None:
                if optimizer.evaluations + len(self._out) >= optimizer.max_evaluations:
                    optimizer.update(max_evaluations=2 * optimizer.max_evaluations)
                for candidate in optimizer.ask(1):  # none, once every point has been tried
                    self._out[trial] = candidate
                    self._points[trial] = dict(zip(self._space, candidate.x.tolist(), strict=True))
        self._asked.setdefault(trial, set()).add(name)
        return self._points[trial].get(name)

    def repeats(self, params: Mapping[str, Any]) -> bool:
        """Whether these values, with those that the latest trial held, make a finished trial."""
        whole = frozenset({**self._held, **params}.items())
        return whole in self._tried and not self._keywords.get("noisy")

    def _learn(self, study: Study, number: int) -> None:
        trials = study.get_trials(deepcopy=False, states=_FINISHED)
        new = [each for each in trials if each.number not in self.finished]
        known = self._present, len(self._constraints)
        for trial in new:
            self._note(trial)
        self._present = {name: each.present for name, each in self._ranges.items()}
        if known != (self._present, len(self._constraints)):
            self._start(study, number)
            new = list(self.finished.values())
        for trial in new:
            self._record(trial)

    def _note(self, trial: FrozenTrial) -> None:
        self.finished[trial.number] = trial
        self._tried.add(frozenset(trial.params.items()))
        # A value that this sampler was not asked for is fixed, by a range, a queue or a wrapper.
        asked = self._asked.pop(trial.number, trial.params)
        self._held = {name: each for name, each in trial.params.items() if name not in asked}
        for name, distribution in trial.distributions.items():
            self._ranges[name].note(distribution, trial.params[name], name in self._held)
        self._constraints += sorted(_constraints_of(trial).keys() - set(self._constraints))

    def _start(self, study: Study, number: int) -> None:
        self._space = {
            name: each
            for name, each in self._present.items()
            if isinstance(each, Real | Integer | Choice)
        }
        self._optimizer = None
        self._out.clear()
        if not self._space:
            return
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

    def _record(self, trial: FrozenTrial) -> None:
        if self._optimizer is None:
            return
        given, candidate = self._points.get(trial.number, {}), self._out.pop(trial.number, None)
        numbers = {
            name: each.to_internal_repr(trial.params[name])
            for name, each in trial.distributions.items()
        }
        if not numbers or not all(covers(self._present[name], numbers[name]) for name in numbers):
            return
        x = []
        for name, variable in self._space.items():
            # A parameter that the trial lacks had no effect, so any value is true.
            number = numbers.get(name, given.get(name))
            is_usable = number is not None and covers(variable, number)
            x.append(number if number is not None and is_usable else drawn(variable, self._rng))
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
    """Optuna 5 names a trial's constraints. Earlier versions keep a list."""
    listed = trial.system_attrs.get(CONSTRAINTS_KEY) or ()
    return getattr(trial, "constraints", {str(at): each for at, each in enumerate(listed)})
