"""Differential evolution as ask/tell objects, and as a server for costly simulations.

The public names are those in `__all__` here and in `deserver.algorithms`.
"""

from typing import TYPE_CHECKING, Any

from deserver._moved import keep_old_module_names as _keep_old_module_names
from deserver.algorithms.registry import algorithm_names
from deserver.analysis.estimate import Estimate
from deserver.analysis.fit_quality import FitQuality
from deserver.analysis.importance import Importance
from deserver.analysis.posterior.record import Posterior
from deserver.analysis.surroundings import Surroundings
from deserver.analysis.uncertainty import Uncertainty
from deserver.analysis.verification import Verification
from deserver.common.errors import DeserverError, InputError
from deserver.local.display import set_chart_maker as _set_chart_maker
from deserver.local.minimize import minimize
from deserver.local.minimize.result import Result
from deserver.local.minimize.sample import sample
from deserver.local.optimizer import Optimizer
from deserver.local.posterior import posterior
from deserver.local.verify import verify
from deserver.problem.limits import Limit
from deserver.problem.objectives import Goal
from deserver.problem.observations import Observations
from deserver.problem.records import Batch, Candidate, Evaluation, History
from deserver.problem.revisions import Revision
from deserver.problem.scatter import Scatter
from deserver.problem.variables import Choice, Integer, Ordered, Real

if TYPE_CHECKING:
    from deserver.client import (
        Client,
        PendingCandidate,
        RemoteSession,
        RevisionRecord,
        ServiceError,
        Status,
        WorkerStatus,
        connect,
    )

__all__ = [
    "Batch",
    "Candidate",
    "Choice",
    "Client",
    "DeserverError",
    "Estimate",
    "Evaluation",
    "FitQuality",
    "Goal",
    "History",
    "Importance",
    "InputError",
    "Integer",
    "Limit",
    "Observations",
    "Optimizer",
    "Ordered",
    "PendingCandidate",
    "Posterior",
    "Real",
    "RemoteSession",
    "Result",
    "Revision",
    "RevisionRecord",
    "Scatter",
    "ServiceError",
    "Status",
    "Surroundings",
    "Uncertainty",
    "Verification",
    "WorkerStatus",
    "algorithm_names",
    "connect",
    "minimize",
    "posterior",
    "sample",
    "verify",
]


def _make_charts(search: Any) -> Any:
    # The dashboard is imported late, so that a local run loads NumPy alone.
    from deserver.dashboard.notebook import Charts

    return Charts(search)


_keep_old_module_names()
_set_chart_maker(_make_charts)


def __getattr__(name: str) -> Any:
    # The client's names come late, so that a local run loads neither grpc nor protobuf.
    if name in __all__:
        from deserver import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
