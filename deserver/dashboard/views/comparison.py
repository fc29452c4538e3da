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


def initial(spec: Spec, designs: Iterable[Evaluation]) -> dict[str, Any] | None:
    """The result of the initial design, or where none was stated the first with a value."""
    designs = iter(designs)
    early = list(islice(designs, _SEARCHED_FOR_FIRST))
    stated = result_of_initial(spec, chain(early, designs))
    first = (it for it in early if it.value is not None and not (it.retracted or it.excluded))
    found = stated or next(first, None)
    return records(spec, [found])[0] | {"stated": stated is not None} if found else None


def curves(digests: Sequence[Digest]) -> list[dict[str, Any]]:
    """The feasible best so far of each; None for one whose goals are unlike the first's."""
    first = digests[0].spec

    def is_alike(spec: Spec) -> bool:
        units, first_units = spec.recipe.units, first.recipe.units
        differ = (
            units[n] != first_units[n] for n in spec.objectives if n in units.keys() & first_units
        )
        return _aims(spec) == _aims(first) and not any(differ)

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


def _aims(spec: Spec) -> tuple[object, ...]:
    return spec.has_goal, spec.maximize, list(spec.objectives.items()), list(spec.observations)
