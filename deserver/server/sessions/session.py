"""One session in memory: how it is loaded, kept up to date and stored."""

import secrets

from google.protobuf.message import DecodeError

from deserver.problem.spec import Spec
from deserver.results.restating import restate
from deserver.results.runs import among
from deserver.results.scoring import Standings
from deserver.search.search import Search
from deserver.server.maxima import MAX_SNAPSHOT_BYTES
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.journal import SessionState
from deserver.server.sessions.problems import store_problem, stored_problems
from deserver.server.sessions.writer import ResultWriter
from deserver.server.stores import StoreError, Transaction, sessions, snapshots
from deserver.server.stores.sessions import SessionRow
from deserver.v1.errors import Code, ServiceError

_LONGEST_JOURNAL = 1_000  # renewals alone must not make recovery slow
_BYTES_PER_POINT_SEEN = 100


class Session:
    """A loaded session. Not thread-safe. It must be dropped if a change cannot be stored.

    Attributes:
        head: Its row. The counts in it are brought up to date by `save`.
        must_rescore: Whether the cached scores are out of date, though the search is not.
    """

    def __init__(self, head: SessionRow, state: SessionState, snapshot_bytes: int) -> None:
        self.head = self._stored_head = head
        self.state = state
        self.writer = ResultWriter()
        self.must_rescore = False
        self._snapshot_bytes = snapshot_bytes

    @classmethod
    def create(cls, tx: Transaction, name: str, spec: Spec, timeout_seconds: float) -> "Session":
        """Starts a session and stores it."""
        search = Search(spec)
        state, key = SessionState(search), secrets.randbits(63)
        head = SessionRow(
            key, name, search.seed, spec.max_evaluations, timeout_seconds=timeout_seconds
        )
        head = head._replace(lineage=tx.lineage)
        snapshot = state.take_snapshot()
        sessions.insert(tx, head, snapshot)
        store_problem(tx, key, search.problems.present)
        return cls(head, state, len(snapshot))

    @classmethod
    def load(cls, tx: Transaction, head: SessionRow, cached: "Session | None") -> "Session":
        """The session as its stored head has it. Reads only what an older copy lacks."""
        if cached and not _leads_to(cached.head, head):
            cached = None
        if cached and cached.head.version == head.version:
            return cached
        try:
            if cached and cached.head.version >= head.snapshot_version:
                session = cached
            else:
                session = cls._restore(tx, head, cached)
            session._replay(tx, head)
        except (DecodeError, ValueError, TypeError, LookupError) as error:
            raise StoreError(f"the session {head.name!r} cannot be read: {error}") from error
        return session

    @property
    def has_changed(self) -> bool:
        """Whether it differs from what `load` or `save` left."""
        return self.state.has_changed or self.head != self._stored_head

    @property
    def size(self) -> int:
        """Roughly the bytes that it takes in memory."""
        seen = self.head.last_seq if self.state.search.avoids_repeats else 0
        return self._snapshot_bytes + seen * _BYTES_PER_POINT_SEEN

    def counted_head(self, newer: int = 0) -> SessionRow:
        """The head with the present counts. A reopened failure counts until it is replaced."""
        search, reopened = self.state.search, len(self.state.workers.reopened)
        return self.head._replace(
            version=self.head.version + newer,
            max_evaluations=search.spec.max_evaluations,
            ending=search.ending,
            evaluations=search.evaluations + reopened,
            failures=search.failures + reopened,
            pending=self.state.leases.pending,
            generation=search.generation,
        )

    def history(self, tx: Transaction) -> StoredHistory:
        """Its results, with those that this transaction has written."""
        return StoredHistory(tx, self.head, self.state.search.problems, self.writer.unstored())

    def refresh(self, tx: Transaction) -> Standings | None:
        """Makes the search and the cached scores again from the runs, if either is out of date."""
        search = self.state.search
        if not (search.stale or self.must_rescore or self.head.rescoring):
            return None
        standings, self.must_rescore = search.rebuild(self.history(tx)), False
        self.head = self.writer.rescore(tx, self.head, standings)
        return standings

    def save(self, tx: Transaction) -> None:
        """Stores any change as one new version: a journal entry where that will do."""
        if not self.has_changed:
            return
        head = self.head = self.counted_head(newer=1)
        if self.state.needs_snapshot or head.version - head.snapshot_version > _LONGEST_JOURNAL:
            head = head._replace(snapshot_version=head.version)
            earlier_bytes = self._snapshot_bytes
            snapshots.replace(tx, head.session, self._take_snapshot(), earlier_bytes)
        else:
            sessions.append_to_journal(tx, head, self.state.take_events())
        sessions.update(tx, head)
        self.writer.end_transaction()
        self.head = self._stored_head = head

    @classmethod
    def _restore(cls, tx: Transaction, head: SessionRow, older: "Session | None") -> "Session":
        snapshot = snapshots.read(tx, head.session)
        state = SessionState.restore(stored_problems(tx, head), snapshot)
        session = cls(head._replace(version=head.snapshot_version), state, len(snapshot))
        search, known = state.search, 0
        if older:
            state.workers.inherit(older.state.workers)
            if older.head.rewrites == head.rewrites and search.inherit_seen(older.state.search):
                session.writer, known = older.writer, older.head.last_seq
        for runs in session.history(tx).since(known) if search.avoids_repeats else ():
            restated = restate(runs, search.problems)
            is_out = runs.retracted | among(len(runs.ids), restated.excluded)
            search.remember(restated.x[runs.searching() & ~is_out])
        return session

    def _replay(self, tx: Transaction, head: SessionRow) -> None:
        entries = sessions.journal(tx, head.session, self.head.version)
        if self.head.version + len(entries) != head.version:
            raise ValueError("its journal has a gap")
        for entry in entries:
            self.state.replay(entry)
        self.head = self._stored_head = head

    def _take_snapshot(self) -> bytes:
        snapshot = self.state.take_snapshot()
        if len(snapshot) > MAX_SNAPSHOT_BYTES:
            raise ServiceError(
                Code.RESOURCE_EXHAUSTED,
                f"the session's state would take {len(snapshot):,} bytes; the limit is "
                f"{MAX_SNAPSHOT_BYTES:,}: use a smaller population, or ask for fewer candidates",
            )
        self._snapshot_bytes = len(snapshot)
        return snapshot


def _leads_to(earlier: SessionRow, head: SessionRow) -> bool:
    """Whether `head` is a later version of `earlier`.

    After a failover, another server may have given the same versions to other changes.
    """
    same = (earlier.session, earlier.lineage) == (head.session, head.lineage)
    return same and earlier.version <= head.version
