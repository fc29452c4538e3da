"""What a server knows beyond an `Optimizer`'s records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from deserver.problem.records import Candidate, Evaluation
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.records import batch_from_messages, evaluation_from_message

_STATES = {pb.STATE_PAUSED: "paused", pb.STATE_FINISHED: "finished"}
_ENDINGS = {number: name.removeprefix("ENDING_").lower() for name, number in pb.Ending.items()}


@dataclass(frozen=True, repr=False, eq=False)
class PendingCandidate(Candidate):
    """A candidate that is handed out and still without a result.

    Attributes:
        worker: Who holds it.
        asked_at: Since when, in seconds since the Unix epoch.
        attempts: How many times it has been handed out.
        straggling: Whether it is out for far longer than evaluations usually take.
        other_workers: Those that had it earlier, and may still be evaluating it.
    """

    worker: str
    asked_at: float
    attempts: int
    straggling: bool = False
    other_workers: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        # Equal to the Candidate that `ask` gave, as in `Optimizer.pending`.
        return isinstance(other, Candidate) and (self.id, self.params) == (other.id, other.params)

    __hash__ = Candidate.__hash__


@dataclass(frozen=True)
class WorkerStatus:
    """What a session knows of one worker.

    Attributes:
        evaluations, failures: What it has told, and how much of that failed.
        pending: How many candidates it holds.
        seen_at: When it last got a candidate or told a result, in seconds since the Unix epoch.
        set_aside: Why it gets only a trial candidate now and then, or None.
    """

    name: str
    evaluations: int
    failures: int
    pending: int
    seen_at: float
    set_aside: str | None


@dataclass(frozen=True)
class RevisionRecord:
    """One change of a session's problem.

    Attributes:
        problem_number: The version that it made.
        changes: A sentence for each.
        at: When, in seconds since the Unix epoch.
        evaluations: The count of evaluations at that time.
    """

    problem_number: int
    changes: tuple[str, ...]
    at: float
    evaluations: int


@dataclass(frozen=True)
class Status:
    """A session at one moment.

    Attributes:
        name, uid: A name can be used again after a deletion; a uid cannot.
        algorithm, seed, max_evaluations, evaluations, failures, best: As in `Optimizer`.
        state: "running", "paused" or "finished".
        ending: Why it finished: "budget", "target", "exhausted" or "sampled". Else None.
        pending: How many candidates are handed out and still without a result.
        generation: The algorithm's count of generations.
        retracted: How many results are marked as false. The other counts leave them out.
        timeout: The hard limit on one evaluation, in seconds, or None.
        problem_number: The version of its problem: 1, and one more with each revision.
        revisions: The changes to its problem, oldest first.
    """

    name: str
    uid: str
    algorithm: str
    seed: int
    state: str
    ending: str | None
    max_evaluations: int
    evaluations: int
    failures: int
    pending: int
    generation: int
    best: Evaluation | None
    retracted: int = 0
    timeout: float | None = None
    problem_number: int = 1
    revisions: tuple[RevisionRecord, ...] = ()


def pending_from_messages(spec: Spec, listed: Sequence[pb.Pending]) -> list[PendingCandidate]:
    """The pending candidates in a reply."""
    space = spec.space
    batch = batch_from_messages(spec, [each.candidate for each in listed])
    is_lost = np.isnan(batch.x)  # A revision has taken away a label that it was handed out with.
    batch.x = np.where(is_lost, space.low, batch.x)
    found = []
    for it, each, lost in zip(batch, listed, is_lost, strict=True):
        pending = PendingCandidate(
            id=it.id,
            x=np.where(lost, np.nan, it.x),
            params=it.params | dict.fromkeys(compress(space.names, lost), math.nan),
            worker=each.worker,
            asked_at=each.asked_at,
            attempts=each.attempts,
            straggling=each.straggling,
            other_workers=tuple(each.other_workers),
        )
        vars(pending).update(
            {name: v for name, v in vars(it).items() if name not in ("x", "params")}
        )
        found.append(pending)
    return found


def status_from_message(spec: Spec, session: pb.Session) -> Status:
    """The status in a reply."""
    return Status(
        name=session.name,
        uid=session.uid,
        algorithm=spec.algorithm,
        seed=session.seed,
        state=_STATES.get(session.state, "running"),
        ending=_ENDINGS.get(session.ending, "unknown") if session.ending else None,
        max_evaluations=session.spec.max_evaluations,
        evaluations=session.evaluations,
        failures=session.failures,
        pending=session.pending,
        generation=session.generation,
        best=evaluation_from_message(spec, session.best) if session.HasField("best") else None,
        retracted=session.retracted,
        timeout=session.spec.timeout_seconds or None,
        problem_number=session.problem_number or 1,
        revisions=tuple(
            RevisionRecord(each.problem_number, tuple(each.changes), each.at, each.evaluations)
            for each in session.revisions
        ),
    )
