"""The views behind the tabs, from a store. Each is made when a user asks, and never on a timer."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.posterior.model import MOST_POINTS
from deserver.analysis.posterior.record import POSTERIOR
from deserver.analysis.sweeps import most_read
from deserver.client.records import status_from_message
from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_EVALUATIONS, MAX_KEPT_PREDICTIONS
from deserver.dashboard import queries
from deserver.dashboard.handover import Handover
from deserver.dashboard.listing import TableQuery, table_page
from deserver.dashboard.views import analyses, comparison, fit, records, sweeps, tolerances
from deserver.report.data import ReportData, latest_verification, result_of_initial
from deserver.server.sessions.calls.read import best_of, sample_of, session_message
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import Transaction, results, scores
from deserver.server.stores.sessions import SessionRow

Query: TypeAlias = Mapping[str, str]

_KEPT_STUDIES = 4
_GROWTH = 1.01  # a study of a history that has grown by less, with the same best, will do


class _KeptStudy(NamedTuple):
    origin: tuple[object, ...]
    last_seq: int
    study: ModelCache


class Tabs:
    """Makes the views, and keeps the latest sessions' models. Each session needs its own turns."""

    def __init__(self) -> None:
        self._studies: dict[int, _KeptStudy] = {}

    def read(
        self, tx: Transaction, head: SessionRow, view: str, query: Query
    ) -> Callable[[], object]:
        """Reads what a view needs. The function finishes it, and needs the store no more."""
        history, output = StoredHistory(tx, head), query.get("output", "")
        spec = history.spec
        if view in PLAIN_VIEWS:
            found = PLAIN_VIEWS[view](history, query)
            return lambda: found
        if view == "fit" and spec.goals.series:
            return _fit(history)
        if view == "sweeps":
            after = max(head.last_seq - most_read(spec) * (len(spec.cases) or 1), 0)
            designs = list(queries.designs_after(history, after))
            return lambda: sweeps.sweeps(spec, designs)
        makers: dict[str, Callable[[ModelCache], object]] = {
            "sample": analyses.sample,
            "all-shares": analyses.all_shares,
            "shares": lambda study: analyses.shares(study, output),
            "around": lambda study: analyses.around(study, output, _number(query, "share")),
            "contour": lambda study: analyses.contour(
                study, output, query.get("across", ""), query.get("up", "")
            ),
        }
        if view not in makers:
            raise InputError(f"this session has no view {quote(view)}")
        study = self._study(history)
        return lambda: makers[view](study)

    def _study(self, history: StoredHistory) -> ModelCache:
        head, best = history.head, best_of(history)
        origin = (head.rewrites, head.lineage, head.problem, best)
        kept = self._studies.pop(head.session, None)
        # Once the session rests, the page reads exactly what the printed report does.
        growth = _GROWTH if head.pending and not head.ending else 1
        if not (kept and kept.origin == origin and head.last_seq <= growth * kept.last_seq):
            sample = (each for _, each in sample_of(history))
            kept = _KeptStudy(origin, head.last_seq, ModelCache(history.spec, sample, best))
        self._studies = dict([*self._studies.items(), (head.session, kept)][-_KEPT_STUDIES:])
        return kept.study


def _table(history: StoredHistory, query: Query) -> object:
    return table_page(history, TableQuery.of(query))


def _result(history: StoredHistory, query: Query, *, as_design: bool = False) -> object:
    id_ = _number(query, "id")
    ids = [int(id_)] if 0 < id_ < 2 * MAX_EVALUATIONS else []
    read = history.designs if as_design else history.records
    found = [each for _, each in read(results.with_ids(history.tx, history.head.session, ids))]
    return records.records(history.spec, found, whole=True)[0] if found else None


def _initial(history: StoredHistory, query: Query) -> object:
    return comparison.initial(history.spec, queries.designs_after(history, 0))


def _verification(history: StoredHistory, query: Query) -> object:
    runs = queries.verifying_runs(history)
    return tolerances.verification(latest_verification(history.spec, best_of(history), runs))


def _summary(history: StoredHistory, query: Query) -> object:
    spec = history.spec
    status = status_from_message(spec, session_message(history.tx, history.head))
    found = ReportData(
        spec,
        status,
        case_runs=queries.case_runs(history, status.best),
        initial=result_of_initial(spec, queries.designs_after(history, 0)),
        estimate=queries.latest_estimate(history),
        verification=latest_verification(spec, status.best, queries.verifying_runs(history)),
    )
    return Handover.of(found).to_json()


def _fit(history: StoredHistory) -> Callable[[], object]:
    tx, head, spec, best = history.tx, history.head, history.spec, best_of(history)
    if best is None:
        return lambda: None
    ranked = scores.best(tx, head.session, MAX_KEPT_PREDICTIONS // spec.goals.observed)
    found = history.designs(ranked, predictions=True)
    fits = [best, *(each for _, each in found if each.id != best.id)]
    x = np.array([each.x for each in fits])
    predictions = np.array([each.predictions for each in fits])
    most = min(MOST_POINTS, MAX_KEPT_PREDICTIONS // spec.goals.observed) * max(len(spec.cases), 1)
    condition, purpose = "label LIKE ? ORDER BY seq DESC LIMIT ?", f'%"purpose":%"{POSTERIOR}"%'
    rows = results.where(tx, head.session, condition, purpose, most)[::-1]
    runs = [each for _, each in history.records(rows, predictions=True)]
    return lambda: fit.fit(spec, best, (x, predictions), runs)


def _number(query: Query, name: str) -> float:
    try:
        return float(query.get(name, ""))
    except ValueError:
        raise InputError(f"{name} must be a number, not {quote(query.get(name, ''))}") from None


PLAIN_VIEWS: dict[str, Callable[[StoredHistory, Query], object]] = {
    "table": _table,
    "result": _result,
    "design": partial(_result, as_design=True),
    "initial": _initial,
    "verification": _verification,
    "summary": _summary,
}
