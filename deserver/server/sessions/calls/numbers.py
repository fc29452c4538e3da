"""Which version of the problem a request follows, also where its caller states no number."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from deserver.common.arrays import Ints
from deserver.common.errors import InputError
from deserver.problem.differences import LABELS, RECIPE
from deserver.problem.revisions import Problems, ProblemVersion
from deserver.problem.spec import Spec
from deserver.server.sessions.calls.turn import Turn
from deserver.server.stores import sessions
from deserver.server.stores.results import ResultRow
from deserver.v1.errors import Code, ServiceError

_UPGRADE = (
    "upgrade this worker to a deserver or a client that follows revisions and cases. "
    "A client of your own must state problem_number, and heed it in replies"
)


def stated_problem(turn: Turn, number: int) -> ProblemVersion:
    """The problem that an Ask or an AddPoints states, or the present one if that is as good."""
    problems, name = turn.search.problems, turn.session.head.name
    if number:
        return problems[number]
    if has_labels(turn.search.spec):
        message = (
            f"the session {name!r} runs each design in several cases or with scatter: {_UPGRADE}"
        )
        raise ServiceError(Code.FAILED_PRECONDITION, message)
    if len(problems) > 1 and _last_alike(problems) < len(problems):
        raise _revised(turn)
    return problems.present


def why_no_candidates(turn: Turn) -> str:
    """Why a worker that states no number must wait: it would run the nominal point of a draw."""
    if any(run.latest.label.scattered for run in turn.search.open_runs.unfinished()):
        return f"random parts of a design are being run, which it would misread: {_UPGRADE}"
    return ""


def has_labels(spec: Spec) -> bool:
    """Whether a worker must heed the labels of a problem's candidates."""
    return spec.groups_runs


def problems_of_results(
    turn: Turn, ids: Ints, leases: Sequence[str], stated: int, lost: Mapping[int, ResultRow]
) -> Ints:
    """The number of the problem by which each result of a Tell is read."""
    problems, latest = turn.search.problems, turn.leases.latest
    if stated:
        is_same = problems.changed_since(problems[stated].number) <= {LABELS, RECIPE}
        for id_ in (latest.keys() | lost.keys()) & set(ids.tolist()):
            last = lost[id_].problem if id_ in lost else latest[id_].terms.problem
            # Only a candidate that outlived a revision can have gone out under an earlier one.
            may_be_earlier = is_same or id_ in lost or id_ in turn.search.open_runs
            if stated > last or (stated < last and not may_be_earlier):
                raise InputError(f"id {id_} went out under the problem number {last}, not {stated}")
        return np.full(len(ids), stated)
    of_lease = {
        name: sessions.receipt_problem(turn.tx, turn.key, f"lease {name}") for name in set(leases)
    }
    numbers, alike = [], _last_alike(problems)
    for row, id_ in enumerate(ids.tolist()):
        if not (number := of_lease[leases[row]] if leases else None):
            number = latest[id_].terms.problem if id_ in latest else alike
            # It may have been handed out under an earlier problem too, and to this caller.
            if (number := lost[id_].problem if id_ in lost else number) > alike:
                raise _revised(turn)
        numbers.append(number)
    return np.array(numbers, dtype=np.int64)


def have_same_points(ours: Spec, theirs: Spec) -> bool:
    """Whether a point and a case mean the same run in two problems."""
    meanings = [(it.space.names, it.space.labels, it.cases) for it in (ours, theirs)]
    return meanings[0] == meanings[1]


@lru_cache(maxsize=32)
def _last_alike(problems: Problems) -> int:
    """The last problem that a worker reads rightly, whichever earlier one it knows."""
    formulas: Mapping[str, str] = {}
    for number, spec, *_ in problems:
        stated = spec.recipe.definition(spec.goals.names or ["value"])
        formulas = formulas or stated
        is_same = stated == formulas and problems.simulation(number) == problems.simulation(1)
        if not (is_same and problems.up_to(number).reads_alike(1)):
            return number - 1
    return len(problems)


def _revised(turn: Turn) -> ServiceError:
    return ServiceError(
        Code.FAILED_PRECONDITION,
        f"the problem of the session {turn.session.head.name!r} has been revised, and this call "
        f"does not say which version it follows: {_UPGRADE}",
    )
