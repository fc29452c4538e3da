"""The best design beside the initial one, and a session's convergence beside others'."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

from deserver.dashboard.digest import Digest
from deserver.dashboard.views import convergence, front
from deserver.dashboard.views.records import records
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.report.data import result_of_initial

MOST_SESSIONS = 8

_SEARCHED_FOR_FIRST = 500


def initial(spec: Spec, history: Iterable[Evaluation]) -> dict[str, Any] | None:
    """The result of the initial design, or where none was stated the first with a value."""
    history = iter(history)
    early = list(islice(history, _SEARCHED_FOR_FIRST))
    stated = result_of_initial(spec, chain(early, history))
    first = (each for each in early if each.value is not None and not each.retracted)
    found = stated or next(first, None)
    return records(spec, [found])[0] | {"stated": stated is not None} if found else None


def curves(digests: Sequence[Digest]) -> list[dict[str, Any]]:
    """The feasible best so far of each; None for one whose goals are unlike the first's."""
    first = digests[0].spec

    def is_alike(spec: Spec) -> bool:
        if first.goals.several or spec.goals.several:
            return list(spec.objectives.items()) == list(first.objectives.items())
        return bool(spec.goals.signs[0] == first.goals.signs[0])

    archives = [each.archive for each in digests if each.archive and is_alike(each.spec)]

    def curve(digest: Digest) -> dict[str, list[Any]]:
        entries = front.volume_curve(digest, archives) if digest.archive else digest.curve
        return convergence.series(each for each in entries or () if each.feasible)

    return [
        {
            "name": each.status.name,
            "algorithm": each.status.algorithm,
            "evaluations": each.status.evaluations,
            "curve": curve(each) if is_alike(each.spec) else None,
        }
        for each in digests
    ]
