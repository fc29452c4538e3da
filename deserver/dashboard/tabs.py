"""The views behind the tabs, from a store. Each is made when a user asks, and never on a timer."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from deserver.analysis.model_cache import ModelCache
from deserver.analysis.sweeps import most_read
from deserver.analysis.uncertainty import uncertainty
from deserver.common.errors import InputError, quote
from deserver.common.maxima import MAX_EVALUATIONS, MAX_KEPT_PREDICTIONS
from deserver.dashboard.listing import TableQuery, table_page
from deserver.dashboard.queries import as_evaluations, best_result
from deserver.dashboard.views import analyses, comparison, fit, records, sweeps
from deserver.problem.spec import Spec
from deserver.server.sessions.calls.read import sample_of
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.problems import stored_spec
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
        spec, output = stored_spec(tx, head), query.get("output", "")
        if view in PLAIN_VIEWS:
            found = PLAIN_VIEWS[view](tx, head, spec, query)
            return lambda: found
        if view == "fit" and spec.goals.series:
            return _fit(tx, head, spec)
        if view == "sweeps":
            rows = results.scan(
                tx, head.session, max(head.last_seq - most_read(spec), 0), head.last_seq
            )
            designs = {each.id: each for _, each in StoredHistory(tx, head).designs(rows)}
            return lambda: sweeps.sweeps(spec, designs.values())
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
        study = self._study(tx, head, spec)
        return lambda: makers[view](study)

    def _study(self, tx: Transaction, head: SessionRow, spec: Spec) -> ModelCache:
        best = best_result(tx, head)
        origin, kept = (head.rewrites, head.lineage, best), self._studies.pop(head.session, None)
        if not (kept and kept.origin == origin and head.last_seq <= _GROWTH * kept.last_seq):
            sample = (each for _, each in sample_of(StoredHistory(tx, head)))
            kept = _KeptStudy(origin, head.last_seq, ModelCache(spec, sample, best))
        self._studies = dict([*self._studies.items(), (head.session, kept)][-_KEPT_STUDIES:])
        return kept.study


def _table(tx: Transaction, head: SessionRow, spec: Spec, query: Query) -> object:
    return table_page(tx, head, spec, TableQuery.of(query))


def _result(tx: Transaction, head: SessionRow, spec: Spec, query: Query) -> object:
    id_ = _number(query, "id")
    rows = results.with_ids(tx, head.session, [int(id_)]) if 0 < id_ < 2 * MAX_EVALUATIONS else []
    found = records.records(spec, list(as_evaluations(tx, head, rows)), whole=True)
    return found[0] if found else None


def _initial(tx: Transaction, head: SessionRow, spec: Spec, query: Query) -> object:
    rows = results.scan(tx, head.session, 0, head.last_seq)
    return comparison.initial(spec, as_evaluations(tx, head, rows))


def _fit(tx: Transaction, head: SessionRow, spec: Spec) -> Callable[[], object]:
    best = best_result(tx, head)
    if best is None:
        return lambda: None
    ranked = scores.best(tx, head.session, MAX_KEPT_PREDICTIONS // spec.goals.observed)
    found = StoredHistory(tx, head).designs(ranked, predictions=True)
    fits = [best, *(each for _, each in found if each.id != best.id)]
    x = np.array([each.x for each in fits])
    predictions = np.array([each.predictions for each in fits])
    return lambda: fit.fit(spec, best, uncertainty(spec, x, predictions))


def _number(query: Query, name: str) -> float:
    try:
        return float(query.get(name, ""))
    except ValueError:
        raise InputError(f"{name} must be a number, not {quote(query.get(name, ''))}") from None


PLAIN_VIEWS = {"table": _table, "result": _result, "initial": _initial}
