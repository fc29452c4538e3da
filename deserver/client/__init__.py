"""The Python client: a session on a server, used like an `Optimizer`."""

from deserver.client.client import Client, connect
from deserver.client.records import PendingCandidate, RevisionRecord, Status, WorkerStatus
from deserver.client.session import RemoteSession
from deserver.v1.errors import ServiceError

__all__ = [
    "Client",
    "PendingCandidate",
    "RemoteSession",
    "RevisionRecord",
    "ServiceError",
    "Status",
    "WorkerStatus",
    "connect",
]
