"""A session on a server."""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, SupportsIndex

import numpy as np

from deserver.analysis.sample_mixin import SampleBasis, SampleMixin
from deserver.client.control import SessionControl
from deserver.client.leases import HeldLease
from deserver.client.requests import in_parts
from deserver.client.telling import (
    for_older_server,
    send_points,
    send_results,
    write_metadata,
    write_outcomes,
)
from deserver.client.view import NEVER_TOLD
from deserver.common.arrays import Floats
from deserver.common.checks import checked_seconds, checked_text, checked_whole
from deserver.common.errors import InputError
from deserver.problem.arguments import (
    Metadata,
    What,
    as_added,
    as_cases,
    as_count,
    as_ids,
    as_metadata,
    as_points,
    as_told,
)
from deserver.problem.cases import RunLabel
from deserver.problem.initial import initial_design
from deserver.problem.measurements import Measurements, ToldResult
from deserver.problem.records import Batch
from deserver.problem.revisions import Revision
from deserver.problem.spec import Spec
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.cases import label_to_message
from deserver.v1.methods import MAX_WAIT_SECONDS


class RemoteSession(SessionControl, SampleMixin):
    """A session on a server, used like an `Optimizer`, from any number of threads and machines.

    Get one from a `Client`. Calls are repeated through a server's restart, and nothing counts
    twice. Bad arguments raise `InputError`; other refusals raise `ServiceError`. Each property
    asks the server, so use `status` to read several at once. It follows a revision by itself,
    whoever makes it.

    Attributes:
        name: The session's name.
        uid: Tells it from a deleted session of the same name.
        seed: The seed, as given or as drawn.
    """

    def ask(
        self,
        count: int | None = None,
        *,
        wait_seconds: float = 10.0,
        lease_seconds: float | None = None,
        worker: str | None = None,
    ) -> Batch:
        """Up to `count` candidates, or by default the rest of one generation or one design.

        Their lease is renewed in the background until they are told or released.

        Args:
            wait_seconds: How long to wait if none is ready, up to 300. Then the batch is empty.
            lease_seconds: Replaces the session's. 0 means for ever, for results told by hand.
            worker: The name in the history, if not the client's.
        """
        return self._ask(count, wait_seconds, lease_seconds, worker)

    def tell(
        self,
        what: What,
        values: Any,
        constraints: Any = None,
        metadata: Metadata = None,
        *,
        x: Any = None,
        problem_number: int | None = None,
    ) -> list[int]:
        """Records results as `Optimizer.tell` does. They are on disk when it returns.

        Returns the ids that had a result already, from another worker or from an attempt of this
        call whose reply was lost. Each result is read by the problem under which its candidate
        last went out, unless `problem_number` names an earlier one.
        """
        what = list(what) if isinstance(what, Iterator) else what
        ids = as_ids(what).tolist()
        leases, ignored = self._connection.leases.proofs(self._key, ids, what), []
        numbers = self._numbers(ids, leases, problem_number)
        notes, requests = as_metadata(len(ids), metadata), []
        for number in dict.fromkeys(numbers or [self._problems.number]):
            spec = self._problems.at(number)
            _, outcomes, points = as_told(spec, what, values, constraints, x)
            rows = [row for row, each in enumerate(numbers) if each == number]
            if len(rows) < len(ids):
                outcomes = (
                    [outcomes[at] for at in rows]
                    if isinstance(outcomes, list)
                    else outcomes.take(np.array(rows))
                )
            request = pb.TellRequest(**self._named, problem_number=number)
            add = request.results.add
            results = [add(id=ids[row]) for row in rows]
            self._write_outcomes(results, spec, outcomes)
            write_metadata(results, notes and [notes[row] for row in rows])
            if points is not None:
                self._connection.caller.require("tell(x=)")
                for result, point in zip(results, points[rows].tolist(), strict=True):
                    result.x.extend(point)
            requests.append((request, [ids[row] for row in rows], [leases[row] for row in rows]))
        for each in requests if ids else ():
            repeats, finished = send_results(self._connection, self._key, *each)
            ignored += repeats
            self._last_told = (time.perf_counter(), finished)
        return ignored

    def release(self, what: What) -> None:
        """Gives candidates back unevaluated. They go out again first."""
        self._connection.leases.release(self._key, as_ids(what).tolist())

    def add(
        self,
        x: Any,
        values: Any = None,
        constraints: Any = None,
        metadata: Metadata = None,
        *,
        case: str | Sequence[str] | None = None,
        replaces: What | None = None,
    ) -> list[int]:
        """Adds points of your own as `Optimizer.add` does, and returns their ids.

        Those with `values` can have `metadata`, as in `tell`. They can correct results in one
        step: each id in `replaces` is retracted, and gives up its case and its place in the budget.
        """
        self._last_told = NEVER_TOLD
        number = self._fetch().problem_number
        spec, whole = self._problems.at(number), pb.AddPointsRequest(**self._named)
        rows, outcomes = as_added(spec, x, values, constraints)
        whole.problem_number, points = number, [whole.points.add(x=row.tolist()) for row in rows]
        if outcomes is None and not (case is None and replaces is None):
            raise InputError("case and replaces need values: a design to evaluate runs every case")
        if outcomes is not None:
            self._write_outcomes(points, spec, outcomes)
        if replaces is not None:
            if len(replaced := as_ids(replaces).tolist()) != len(points) or 0 in replaced:
                raise InputError(f"replaces: expected the ids of {len(points)} results")
            self._connection.caller.require("add(replaces=)", 2)
            for point, id_ in zip(points, replaced, strict=True):
                point.replaces = id_
        if outcomes is not None and (case is not None or replaces is None):
            for point, name in zip(points, as_cases(spec, len(points), case, x), strict=True):
                if name:
                    point.label.case_name = name
        write_metadata(points, metadata)
        return send_points(self._connection.caller, whole)

    def is_settled(self, candidate: SupportsIndex) -> bool:
        """Whether a candidate that this client holds needs no result any more.

        The answer is that of the last renewal, at most 30 s ago, and costs no call.
        """
        return self._connection.leases.is_settled(self._key, int(as_ids([candidate])[0]))

    def _sample_basis(self) -> SampleBasis:
        # In this order, a design that gets its result meanwhile is seen twice and not never.
        waiting = [it.x for it in self._waiting() if not (it.purpose or np.isnan(it.x).any())]
        known, status = list(self._results()), self.status()
        x = np.reshape(waiting, (-1, len(self._spec.space)))
        centre = status.best.x if status.best else initial_design(self._spec)
        counts = status.evaluations, status.max_evaluations, status.seed
        return SampleBasis(known, np.unique(x, axis=0), centre, *counts, status.ending)

    def _ask(
        self,
        count: int | None,
        wait_seconds: float,
        lease_seconds: float | None = None,
        worker: str | None = None,
        *,
        added_only: bool = False,
    ) -> Batch:
        request = pb.AskRequest(
            **self._named,
            count=as_count(count),
            worker=self._connection.worker if worker is None else checked_text(worker, "worker"),
            request_id=secrets.token_hex(16),
            wait_seconds=min(checked_seconds(wait_seconds, "wait_seconds"), MAX_WAIT_SECONDS),
            problem_number=self._problems.number,
            added_only=added_only,
        )
        if lease_seconds is not None:
            request.lease_seconds = checked_seconds(lease_seconds, "lease_seconds")
        return self._connection.leases.ask(self._key, self._follow, request)

    def _follow(self, number: int) -> Spec:
        self._problems.follow(number)
        return self._problems.at(number)

    def _numbers(
        self, ids: list[int], leases: Sequence[HeldLease | None], stated: int | None = None
    ) -> list[int]:
        """The problem under which each candidate went out. The server knows those not held here."""
        if stated is not None:
            return [checked_whole(stated, "problem_number", 1, 2**31 - 1)] * len(ids)
        found, problems = dict[int, int](), self._problems
        if None in leases and problems.is_numbered and self._fetch().problem_number > 1:
            unheld = [id_ for id_, lease in zip(ids, leases, strict=True) if not lease]
            for request in in_parts(pb.ListPendingRequest(session=self.name, ids=unheld), "ids"):
                listed = self._connection.caller.call("ListPending", request).pending
                found |= {each.candidate.id: each.problem_number for each in listed}
        pairs = zip(ids, leases, strict=True)
        return [it.problem if it else found.get(id_, problems.number) for id_, it in pairs]

    def _request(self, x: Floats, labels: list[RunLabel]) -> list[int]:
        """Queues runs with a purpose, which lie outside the budget."""
        self._connection.caller.require("runs outside the search", 2)
        self._last_told = NEVER_TOLD
        whole = pb.AddPointsRequest(**self._named, problem_number=self._problems.number)
        for point, label in zip(x.tolist(), labels, strict=True):
            whole.points.add(x=point, label=label_to_message(label))
        return send_points(self._connection.caller, whole)

    def _write_outcomes(
        self, messages: Any, spec: Spec, outcomes: Measurements | list[ToldResult]
    ) -> None:
        if not self._problems.is_numbered:
            outcomes = for_older_server(self._connection.caller, spec.goals, outcomes)
        write_outcomes(messages, outcomes)


# What follows is for the package's own layers, since `Spec` is no public name.


def spec_of(session: RemoteSession, number: int | None = None) -> Spec:
    """One version of a session's problem; by default the present one, as of the latest reply."""
    return session._problems.at(number or session._problems.number)


def problem_number_of(session: RemoteSession, id_: int | None = None) -> int:
    """The number of the problem under which a candidate went out, or else of `spec_of`."""
    if id_ is None:
        return session._problems.number
    return session._numbers([id_], [session._connection.leases.holder(session._key, id_)])[0]


def revise_to(
    session: RemoteSession,
    spec: Spec,
    was: Mapping[str, Any] | None = None,
    *,
    dry_run: bool = False,
) -> Revision:
    """As `RemoteSession.revise`, with the whole new problem."""
    return session._revise(spec, was, dry_run)


def add_guess_once(session: RemoteSession, x: Any, key: str) -> int:
    """Adds one point to evaluate, unless anyone has done so under this key. Returns its id."""
    number = session._problems.number
    (point,) = as_points(spec_of(session, number).space, x)
    request = pb.AddPointsRequest(**session._named, request_id=key, problem_number=number)
    request.points.add(x=point.tolist())
    return int(session._connection.caller.call("AddPoints", request).ids[0])
