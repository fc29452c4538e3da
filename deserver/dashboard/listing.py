"""The table of all results: filtered, sorted and cut into pages on the server.

The database does it for what it has columns for. For all else, one column is read out and
ordered here. Rows are read as records unless each is a whole design of the only problem.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deserver.analysis.model_cache import objective_names
from deserver.common.arrays import Bools, Floats
from deserver.common.checks import checked_text
from deserver.common.errors import InputError, quote
from deserver.dashboard.views.records import inputs_of, records, state_of
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.server.sessions.history import StoredHistory
from deserver.server.stores import results
from deserver.server.stores.base import Row

PAGE_ROWS = 50

_SCAN_ROWS = 20_000
_STATES = {
    "": "",
    "feasible": " AND violation = 0",
    "infeasible": " AND violation > 0 AND failure = '' AND retracted = 0",
    "failed": f" AND {results.FAILED} AND retracted = 0",
    "retracted": " AND retracted = 1",
    **dict.fromkeys(("excluded", "verify", "posterior"), " AND seq < 0"),  # no plain row is
}
_FIELDS = {"": "seq", "id": "id", "worker": "worker", "seconds": "told_at - asked_at"}
_BEST_FIRST = "cost, seq"
_SHOWN_DIGITS = 6


class TableQuery(NamedTuple):
    """Which rows to list. A column is one of `_FIELDS`, "x:INDEX" or "o:NAME" of an output.

    Attributes:
        text: A part of the worker's name, the failure, the case or the metadata.
        column, least, most: Only results whose number there lies between the two, or is shown so.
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
        """Reads a URL's query. An empty field has its default."""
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


def table_page(history: StoredHistory, query: TableQuery) -> dict[str, Any]:
    """One page, and how many results match. Those that lack the sorted number come last."""
    scan, start = _Scan(history), query.page * PAGE_ROWS
    is_ranged = bool(query.column) and (query.least, query.most) != (-np.inf, np.inf)
    has_column = query.sort in _FIELDS or (query.sort == scan.objective and scan.is_plain)
    if has_column and not (is_ranged or query.text or (query.state and not scan.is_plain)):
        seqs, count = _page_by_database(history, query)
    else:
        wanted = scan.in_state(query.state)
        if query.text:
            wanted &= scan.with_text(query.text)
        if is_ranged:
            wanted &= _shown_between(scan.column(query.column), query.least, query.most)
        if query.sort in _FIELDS:
            order, _ = _order(history.spec, _FIELDS[query.sort], query.falling)
            sql = f"SELECT seq - 1 FROM results WHERE session = ? ORDER BY {order}"
            places = np.array(history.tx.rows(sql, history.head.session), dtype=np.int64).ravel()
        else:
            numbers = np.where(scan.marked(_STATES["retracted"]), np.nan, scan.column(query.sort))
            places = (-numbers if query.falling else numbers).argsort(kind="stable")
        ordered = places[wanted[places]] + 1
        seqs, count = ordered[start : start + PAGE_ROWS].tolist(), len(ordered)
    runs = dict(history.records(results.at_each(history.tx, history.head.session, sorted(seqs))))
    found = records(history.spec, [runs[seq] for seq in seqs])
    return {"count": count, "page_rows": PAGE_ROWS, "results": found}


def _page_by_database(history: StoredHistory, query: TableQuery) -> tuple[list[int], int]:
    tx, head, start = history.tx, history.head, query.page * PAGE_ROWS
    where, bar = f"FROM results WHERE session = ?{_STATES[query.state]}", ""
    order, extra = _order(history.spec, _FIELDS.get(query.sort, "value"), query.falling)
    if order == _BEST_FIRST:
        # Results improve, so nearly each would displace another while they are sorted. The
        # page cannot reach past the same page of the latest ones alone.
        sql = f"SELECT cost {where} AND seq > ? ORDER BY cost LIMIT 1 OFFSET ?"
        for (cost,) in tx.rows(sql, head.session, head.last_seq - _SCAN_ROWS, start + PAGE_ROWS):
            bar, extra = " AND cost <= ?", [cost]
    sql = f"SELECT seq {where}{bar} ORDER BY {order} LIMIT ? OFFSET ?"
    seqs = [seq for (seq,) in tx.rows(sql, head.session, *extra, PAGE_ROWS, start)]
    if not query.state:
        return seqs, head.last_seq
    return seqs, tx.rows(f"SELECT count(*) {where}", head.session)[0][0]


def _shown_between(numbers: Floats, least: float, most: float) -> Bools:
    """Which numbers lie in a range, either exactly or with the digits that the table shows."""
    found: Bools = (numbers >= least) & (numbers <= most)
    with np.errstate(all="ignore"):
        slack = np.abs(numbers) * 10.0 ** (1 - _SHOWN_DIGITS)
        near = ~found & (numbers + slack >= least) & (numbers - slack <= most) & (numbers % 1 != 0)
    found[near] = [least <= float(f"{each:.{_SHOWN_DIGITS}g}") <= most for each in numbers[near]]
    return found


def _order(spec: Spec, field: str, falling: bool) -> tuple[str, list[float]]:
    if field != "value":
        return f"{field}{' DESC' * falling}{', seq' * (field != 'seq')}", []
    # The cost is infinite for a failure and for a retracted result.
    if falling == (spec.goals.signs[0] < 0):
        return _BEST_FIRST, []
    return "CASE WHEN cost < ? THEN -cost ELSE cost END, seq", [np.inf]


class _Scan:
    """Reads one fact of every run, into an array in the order of recording."""

    def __init__(self, history: StoredHistory) -> None:
        self._history, self._spec, self._head = history, history.spec, history.head
        self.objective = f"o:{objective_names(self._spec)[0]}"

    @cached_property
    def is_plain(self) -> bool:
        """Whether each row can be taken as it is stored, and its cached score as its own."""
        head, spec = self._head, self._spec
        if head.problem > 1 or spec.groups_runs or not spec.has_goal:
            return False
        if head.last_seq == head.evaluations:
            return True
        sql = "SELECT 1 FROM results WHERE session = ? AND label <> '' LIMIT 1"
        return not self._history.tx.rows(sql, head.session)

    def marked(self, condition: str) -> Bools:
        """The rows that meet a condition in SQL."""
        found = np.full(self._head.last_seq, not condition)
        for rows in self._parts("seq - 1", condition) if condition else ():
            found[np.ravel(rows)] = True
        return found

    def in_state(self, state: str) -> Bools:
        """The runs that have a state or a purpose."""
        if state in ("", "retracted") or self.is_plain:
            return self.marked(_STATES[state])
        return self._of_records(lambda run: state in (state_of(run), run.purpose)) > 0

    def with_text(self, text: str) -> Bools:
        """The runs with a text. The databases know neither all letters' cases nor JSON."""
        text = text.lower()

        def has_it(worker: str, failure: str, metadata: str, label: str) -> bool:
            notes = (
                [f"{key} {note}" for key, note in json.loads(metadata).items()] if metadata else ()
            )
            case = json.loads(label).get("case", "") if label else ""
            return text in " ".join([worker, failure, case, *notes]).lower()

        parts = self._parts("worker, failure, metadata, label")
        return np.array([has_it(*row) for rows in parts for row in rows], dtype=np.bool_)

    def column(self, key: str) -> Floats:
        """A variable's or an output's numbers, with NaN for none."""
        kind, _, name = key.partition(":")
        if kind == "x" and name in map(str, range(len(self._spec.space))):
            return self._variable(int(name))
        if kind != "o":
            raise InputError(f"there is no column {quote(key)}")
        if not self.is_plain:
            is_value = key == self.objective and self._spec.has_goal
            return self._of_records(lambda run: run.value if is_value else run.outputs.get(name))

        def output(value: float | None, constraints: bytes, text: str) -> float | None:
            if key == self.objective:
                return value
            told = json.loads(text) if text else {}
            if name not in told:
                told = self._spec.goals.outputs(
                    value, results.as_floats(constraints).tolist(), told
                )
            return None if name not in told else float(told[name])

        parts = self._parts("value, constraints, outputs")
        return np.array([output(*row) for rows in parts for row in rows], dtype=np.float64)

    def _variable(self, index: int) -> Floats:
        if not self.is_plain:
            return self._of_records(lambda run: inputs_of(self._spec.space, run)[index])
        parts = self._parts(f"substr(x, {8 * index + 1}, 8)")
        return results.as_floats(b"".join(row[0] for rows in parts for row in rows))

    def _of_records(self, read: Callable[[Evaluation], float | None]) -> Floats:
        rows = results.scan(self._history.tx, self._head.session, 0, self._head.last_seq)
        return np.array([read(run) for _, run in self._history.records(rows)], dtype=np.float64)

    def _parts(self, fields: str, condition: str = "") -> Iterator[list[Row]]:
        sql = f"SELECT {fields} FROM results WHERE session = ?{condition} AND seq > ? AND seq <= ?"
        for after in range(0, self._head.last_seq, _SCAN_ROWS):
            place = (self._head.session, after, after + _SCAN_ROWS)
            if rows := self._history.tx.rows(f"{sql} ORDER BY seq", *place):
                yield rows
