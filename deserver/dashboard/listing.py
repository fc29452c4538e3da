"""The table of all results: filtered, sorted and cut into pages on the server.

The database does it for what it has columns for. A variable or another output lies inside a
blob or JSON, so the one column is read out and ordered here.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.model_cache import objective_names
from deserver.common.arrays import Floats, Ints
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.dashboard.queries import as_evaluations
from deserver.dashboard.views.records import records
from deserver.problem.spec import Spec
from deserver.server.stores import Transaction, results
from deserver.server.stores.sessions import SessionRow

PAGE_ROWS = 50

_SCAN_ROWS = 20_000
_STATES = {
    "": "",
    "feasible": " AND violation = 0",
    "infeasible": " AND violation > 0 AND failure = '' AND retracted = 0",
    "failed": f" AND {results.FAILED} AND retracted = 0",
    "retracted": " AND retracted = 1",
}
_FIELDS = {"": "seq", "id": "id", "worker": "worker", "seconds": "told_at - asked_at"}
_BEST_FIRST = "cost, seq"
_TEXT = " AND lower(worker || ' ' || failure || ' ' || metadata) LIKE lower(?) ESCAPE '!'"


class TableQuery(NamedTuple):
    """A column is one of `_FIELDS`, "x:INDEX" of a variable or "o:NAME" of an output.

    Attributes:
        text: A part of the worker's name, the failure or the metadata.
        column, least, most: Only results whose number there lies between the two.
        page: From 0.
    """

    sort: str = ""
    falling: bool = False
    state: str = ""
    text: str = ""
    column: str = ""
    least: float = -np.inf
    most: float = np.inf
    page: int = 0

    @classmethod
    def of(cls, given: Mapping[str, str]) -> "TableQuery":
        """From a URL's query, in which what is empty has its default."""
        fields: dict[str, Any] = {}
        for name, default in cls._field_defaults.items():
            if text := checked_text(given.get(name, ""), name, 300):
                try:
                    fields[name] = type(default)(text)
                except ValueError:
                    raise InputError(f"{name} must be a number, not {quote(text)}") from None
        query = cls(**fields)
        if query.state not in _STATES or not 0 <= query.page < 2**31:
            raise InputError("there is no such state or page")
        return query


def table_page(tx: Transaction, head: SessionRow, spec: Spec, query: TableQuery) -> dict[str, Any]:
    """One page, and how many results match. Those that lack the sorted number come last."""
    objective = f"o:{objective_names(spec)[0]}"
    native = _FIELDS | {objective: "value"}
    where = f"FROM results WHERE session = ?{_STATES[query.state]}"
    parameters: list[object] = [head.session]
    if query.text:
        escaped = query.text.replace("!", "!!").replace("%", "!%").replace("_", "!_")
        where, parameters = where + _TEXT, [*parameters, f"%{escaped}%"]
    is_ranged = bool(query.column) and (query.least, query.most) != (-np.inf, np.inf)
    if is_ranged and query.column == objective:
        where, is_ranged = f"{where} AND value >= ? AND value <= ?", False
        parameters += [query.least, query.most]
    start = query.page * PAGE_ROWS

    if query.sort in native and not is_ranged:
        order, extra = _order(spec, native[query.sort], query.falling)
        bar = ""
        if order == _BEST_FIRST:
            # Results improve, so nearly each would displace another while they are sorted. The
            # page cannot reach past the same page of the latest ones alone.
            sql = f"SELECT cost {where} AND seq > ? ORDER BY cost LIMIT 1 OFFSET ?"
            for (cost,) in tx.rows(sql, *parameters, head.last_seq - _SCAN_ROWS, start + PAGE_ROWS):
                bar, extra = " AND cost <= ?", [cost]
        sql = f"SELECT seq {where}{bar} ORDER BY {order} LIMIT ? OFFSET ?"
        seqs = [seq for (seq,) in tx.rows(sql, *parameters, *extra, PAGE_ROWS, start)]
        count = head.last_seq
        if query.state or len(parameters) > 1:
            count = tx.rows(f"SELECT count(*) {where}", *parameters)[0][0]
    else:
        scan = _Scan(tx, head, spec, where, parameters)
        if query.sort in native:
            order, extra = _order(spec, native[query.sort], query.falling)
            listed = tx.rows(f"SELECT seq {where} ORDER BY {order}", *parameters, *extra)
            ordered = np.array(listed, dtype=np.int64).ravel()
        else:
            ordered, numbers = scan.column(query.sort, hide_retracted=True)
            ordered = ordered[(-numbers if query.falling else numbers).argsort(kind="stable")]
        if is_ranged:
            places, numbers = scan.column(query.column)
            wanted = places[(numbers >= query.least) & (numbers <= query.most)]
            ordered = ordered[np.isin(ordered, wanted)]
        seqs, count = ordered[start : start + PAGE_ROWS].tolist(), len(ordered)
    rows = {row.seq: row for row in results.at_each(tx, head.session, sorted(seqs))}
    found = records(spec, list(as_evaluations(tx, head, [rows[seq] for seq in seqs])))
    return {"count": count, "page_rows": PAGE_ROWS, "results": found}


def _order(spec: Spec, field: str, falling: bool) -> tuple[str, list[float]]:
    if field != "value":
        return f"{field}{' DESC' * falling}{', seq' * (field != 'seq')}", []
    # The cost is infinite for a failure and for a retracted result.
    if falling == (spec.goals.signs[0] < 0):
        return _BEST_FIRST, []
    return "CASE WHEN cost < ? THEN -cost ELSE cost END, seq", [np.inf]


class _Scan(NamedTuple):
    tx: Transaction
    head: SessionRow
    spec: Spec
    where: str
    parameters: list[object]

    def column(self, key: str, *, hide_retracted: bool = False) -> tuple[Ints, Floats]:
        """The places of the matching results, and their numbers, with NaN for none."""
        table = np.vstack([np.empty((0, 3)), *self._parts(key)])
        table[(table[:, 1] > 0) & hide_retracted, 2] = np.nan
        return table[:, 0].astype(np.int64), table[:, 2]

    def _parts(self, key: str) -> Iterator[Floats]:
        kind, _, name = key.partition(":")
        goals = self.spec.goals
        if kind == "x" and name in map(str, range(len(self.spec.space))):
            fields = f"substr(x, {8 * int(name) + 1}, 8)"
        elif kind == "o":
            fields = "value, constraints, outputs"
        else:
            raise InputError(f"there is no column {quote(key)}")

        def output(value: float | None, constraints: bytes, text: str) -> float:
            told = json.loads(text) if text else {}
            if name not in told and value is not None:
                told = goals.outputs(value, results.as_floats(constraints).tolist(), told)
            return float(told.get(name, np.nan))

        sql = f"SELECT seq, retracted, {fields} {self.where} AND seq > ? AND seq <= ? ORDER BY seq"
        for after in range(0, self.head.last_seq, _SCAN_ROWS):
            if rows := self.tx.rows(sql, *self.parameters, after, after + _SCAN_ROWS):
                seqs, retracted, *stored = zip(*rows, strict=True)
                if kind == "x":
                    numbers = results.as_floats(b"".join(stored[0]))
                else:
                    numbers = np.array(list(map(output, *stored)))
                yield np.column_stack([seqs, retracted, numbers])
