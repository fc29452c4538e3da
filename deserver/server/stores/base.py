"""What a store is: transactions, and a clock for leases. All stores run the same SQL."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

from deserver.common.errors import DeserverError

Row: TypeAlias = tuple[Any, ...]


class StoreError(DeserverError):
    """A store cannot be opened, or what it holds is damaged."""


class DamagedError(StoreError):
    """A SQLite file is not whole."""


class StoreInUseError(StoreError):
    """Another process is writing to this SQLite file."""


class StoreUnavailableError(StoreError):
    """A fault that can pass, such as a lost connection or a full disk."""


class DuplicateError(StoreUnavailableError):
    """Another server stored the same key first."""


class Moment(NamedTuple):
    """One instant on two clocks.

    Attributes:
        wall: Seconds since the Unix epoch.
        uptime: Seconds for which a server could write to this store. Leases are timed by it.
    """

    wall: float
    uptime: float


class Transaction(ABC):
    """A block of reads, which happen at once, and writes, which happen all or none at its end.

    So a read never sees this transaction's own writes, and however long the block computes,
    it does not hold SQLite's write lock. Statements mark their parameters with `?`.

    Attributes:
        for_update: Ends a SELECT whose rows other servers must not change until the block ends.
        lineage: Changes when the database may have lost commits: it is a copy, a backup put back,
            or a standby that took over. Empty for a reader.
        makes_ids: Set it if the writes may give ids to new points. Their loss must then show in
            `lineage`.
    """

    for_update = lineage = ""
    makes_ids = False

    def __init__(self) -> None:
        self.writes: list[tuple[str, Sequence[Row]]] = []

    @abstractmethod
    def rows(self, sql: str, *parameters: object) -> list[Row]:
        """The answer to a query."""

    @abstractmethod
    def now(self) -> Moment:
        """The time, by clocks that all servers of the store agree on."""

    def write(self, sql: str, *parameters: object) -> None:
        """Queues a statement."""
        self.writes.append((sql, [parameters]))

    def write_each(self, sql: str, rows: Sequence[Row]) -> None:
        """Queues a statement to run once for each row of parameters."""
        self.writes.append((sql, rows))

    def write_ahead(self, sql: str, batches: Iterable[Sequence[Row]]) -> None:
        """As `write_each`, for bulky rows that mean nothing until the block's writes are stored.

        A store with one writer commits each batch by itself, so that other sessions get turns.
        """
        for rows in batches:
            self.write_each(sql, rows)


class Store(ABC):
    """A database of sessions. Thread-safe. Its faults are raised as `StoreError`s.

    Attributes:
        description: Its path or URL, without a password.
        shared: Whether other processes may change it, so that memory can fall behind.
    """

    description: str
    read_only: bool
    shared: bool

    @abstractmethod
    def reading(self) -> AbstractContextManager[Transaction]:
        """A block whose queries see one moment. It neither waits for a writer nor delays one."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[Transaction]:
        """A block whose writes are on disk when it ends."""

    @abstractmethod
    def keep_time(self) -> None:
        """Shows the uptime clock that a server is running. Call it several times a second."""

    @abstractmethod
    def check(self) -> None:
        """Raises `StoreError` unless it answers and, if it is a writer, takes writes."""

    @abstractmethod
    def close(self) -> None:
        """Lets go of the database."""
