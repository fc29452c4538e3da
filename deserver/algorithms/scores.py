"""The one rule that says which of two results is better, and by how much.

A score is a row of numbers: the total violation, the value to minimize, then each constraint.
Further objectives, or else residuals, follow; `Task` picks those out, and they do not count here.
Feasible comes before infeasible, then less violation, then the value. A failure is a row of
infinities, so it is worst.
"""

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints

VIOLATION = 0
VALUE = 1
CONSTRAINTS = slice(2, None)

_LARGEST = float(np.finfo(np.float64).max)
_LARGEST_GAIN = 1e290  # so that sums of gains stay finite


def usable(values: Floats, constraints: Floats) -> Bools:
    """Which of n results have a finite value, and no NaN among their n by m constraints."""
    good: Bools = np.isfinite(values)
    if constraints.shape[1]:
        good &= ~np.isnan(constraints).any(axis=1)
    return good


def make_scores(values: Floats, constraints: Floats) -> Floats:
    """Scores for n values and their n by m constraints. What is not `usable` is a failure."""
    scores = np.zeros((len(values), 2 + constraints.shape[1]))
    scores[:, VALUE] = values
    if constraints.shape[1]:
        scores[:, CONSTRAINTS] = constraints.clip(-_LARGEST, _LARGEST)
        with np.errstate(over="ignore"):
            scores[:, VIOLATION] = np.minimum(np.maximum(constraints, 0).sum(axis=1), _LARGEST)
    good = usable(values, constraints)
    if False in good.tobytes():
        scores[~good] = np.inf
    return scores


def failed(scores: Floats) -> Bools:
    """Which scores are failures."""
    failures: Bools = scores[..., VALUE] == np.inf
    return failures


def better(new: Floats, old: Floats, *, or_equal: bool = False) -> Bools:
    """Where `new` beats `old`; the two broadcast. A failure beats nothing, not even a failure."""
    if all_feasible(new) and all_feasible(old):
        compare = np.less_equal if or_equal else np.less
        return np.asarray(compare(new[..., VALUE], old[..., VALUE]))
    if or_equal:
        by_value = (new[..., VALUE] <= old[..., VALUE]) & ~failed(new)
    else:
        by_value = new[..., VALUE] < old[..., VALUE]
    wins: Bools = np.where(
        new[..., VIOLATION] == old[..., VIOLATION],
        by_value,
        new[..., VIOLATION] < old[..., VIOLATION],
    )
    return wins


def gain(new: Floats, old: Floats) -> Floats:
    """By how much `new` beats `old`: in violation where that differs, or else in value.

    It is finite, and 0 unless `new` is strictly better. It is also 0 where either is a
    failure, so adaptation that learns from positive gains never learns from one.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        amount = old[..., VALUE] - new[..., VALUE]
        if all_feasible(new) and all_feasible(old):
            return np.asarray(np.minimum(np.maximum(amount, 0.0), _LARGEST_GAIN))
        violation = old[..., VIOLATION] - new[..., VIOLATION]
        amount = np.where(violation == 0, amount, violation)
        return np.where((amount > 0) & ~failed(old), np.minimum(amount, _LARGEST_GAIN), 0.0)


def best_first(scores: Floats) -> Ints:
    """The indices that sort n scores from best to worst. The earlier wins a tie."""
    if all_feasible(scores):
        return scores[:, VALUE].argsort(kind="stable")
    order: Ints = np.lexsort((scores[:, VALUE], scores[:, VIOLATION]))
    return order


def all_feasible(scores: Floats) -> bool:
    """The usual case, in which the values alone decide."""
    violations = scores[..., VIOLATION].tobytes()  # for a generation, faster than any reduction
    return violations == bytes(len(violations))
