"""Makes a new store of what can be read of a damaged SQLite file."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import numpy as np
from google.protobuf.message import DecodeError

from deserver.algorithms.scores import VALUE, VIOLATION
from deserver.common.arrays import Floats
from deserver.common.errors import DeserverError, InputError
from deserver.problem.measurements import Measurements
from deserver.search.best import Best
from deserver.search.search import Search
from deserver.server.sessions.journal import SessionState
from deserver.server.sessions.session import Session, stored_spec
from deserver.server.stores import Store, Transaction, open_store, results, sessions, snapshots
from deserver.server.stores.base import Row
from deserver.server.stores.pages import readable_rows
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb

# Each table by its values' types: integer, float, text, blob or null. Format 1 has fewer.
_LETTERS = {int: "i", float: "f", str: "t", bytes: "b", type(None): "n"}
_SHAPES = {
    "results": "rowid i{5}t[if]{2}[ifn][if]{2}i{3}ttbb(it[bn])?",
    "specs": "rowid ib",
    "pieces": "rowid iiib",
    "sessions": "index iti{5}[tn]i{5}[in](ii[if]t)?",
    "journal": "index iit",
    "receipts": "index itb([tn][ifn])?",
    "names": "index ti",
}
_BATCH = 5_000
_MOST_TAKEN_UP = 5_000  # of the best results, by a search that starts anew
_ALL = 2**62


def salvage(damaged: Path, new: Path) -> list[str]:
    """Writes the new store, and returns a line on each session. It only reads the old one."""
    if new.exists():
        raise InputError(f"{new} exists: name a new file")
    if not any(_table_of(*each) in ("results", "specs") for each in readable_rows(damaged)):
        raise InputError(f"nothing of a store can be read in {damaged}")
    with closing(open_store(new)) as store:
        names = _copy_rows(damaged, store)
        with store.reading() as tx:
            keys = tx.rows(
                "SELECT session FROM results UNION SELECT session FROM specs "
                "UNION SELECT session FROM sessions"
            )
        lines = [_mend(store, key, names.get(key, f"salvaged-{key:x}"), new) for (key,) in keys]
        while sessions.sweep(store):
            pass
    return sorted(lines)


def _table_of(has_rowid: bool, row: Row) -> str | None:
    shape = ("rowid " if has_rowid else "index ") + "".join(_LETTERS[type(each)] for each in row)
    table = next((name for name, it in _SHAPES.items() if re.fullmatch(it, shape)), None)
    return "snapshots" if table == "specs" and snapshots.is_state(row[1]) else table


def _copy_rows(damaged: Path, store: Store) -> dict[int, str]:
    """Returns the sessions' names, which their index may have kept."""
    names, rows = dict[int, str](), readable_rows(damaged)
    with store.reading() as tx:
        sql = "SELECT name FROM pragma_table_info(?)"
        columns = {it: [name for (name,) in tx.rows(sql, it)] for it in (*_SHAPES, "snapshots")}
    while batch := list(islice(rows, _BATCH)):
        found = defaultdict(list)
        for has_rowid, row in batch:
            found[_table_of(has_rowid, row), len(row)].append(row)
        names |= {key: name for name, key in found.pop(("names", 2), [])}
        with store.writing() as tx:
            for (table, width), same in found.items():
                if table:
                    listed, marks = ", ".join(columns[table][:width]), sessions.marks(same[0])
                    tx.write_each(
                        f"INSERT OR IGNORE INTO {table} ({listed}) VALUES ({marks})", same
                    )
    return names


def _mend(store: Store, key: int, name: str, new: Path) -> str:
    with store.writing() as tx:
        ((count,),) = tx.rows("SELECT count(*) FROM results WHERE session = ?", key)
        stored = tx.rows("SELECT name FROM sessions WHERE session = ?", key)
        head = sessions.find(tx, stored[0][0]) if stored else None
        name = head.name if head else name
        if head and head.last_seq == count:
            with suppress(DeserverError):
                session = Session.load(tx, head, None)
                _free_leases(tx, session)
                return f"{name}: whole, with {count:,} results"
        saved = f"{count:,} of {head.last_seq:,} results" if head else f"{count:,} results"
        try:
            budget = pb.Spec.FromString(sessions.spec(tx, key)).max_evaluations
            head = head or SessionRow(key, name, 0, budget)
            search = Search(stored_spec(tx, head))
        except (DeserverError, DecodeError, LookupError):
            table = new.with_name(f"{new.stem}-{name}.csv")
            _write_table(results.scan(tx, key, 0, _ALL, retracted=False), table)
            sessions.delete(tx, key)
            tx.write("INSERT OR IGNORE INTO specs VALUES (?, '')", key)  # marks it for the sweep
            return f"{name}: its spec is lost; {saved} are in {table}"
        _start_anew(tx, head, search)
    return f"{name}: {saved}; its search starts anew from them"


def _free_leases(tx: Transaction, session: Session) -> None:
    """The new store's clock starts at 0, so the old leases would never run out."""
    timed = [lease for lease in session.state.leases.live.values() if lease.terms.seconds]
    session.state.release([id_ for lease in timed for id_ in lease.ids])
    for record in session.state.workers.records.values():
        record.seen = record.next_trial = 0.0
    session.state.touch()
    session.save(tx)


def _start_anew(tx: Transaction, head: SessionRow, search: Search) -> None:
    key = head.session
    sql = "SELECT seq, id, added, retracted, value IS NULL FROM results WHERE session = ?"
    table = np.array(tx.rows(f"{sql} ORDER BY seq", key), dtype=np.int64).reshape(-1, 5)
    all_seqs, all_ids, added, retracted, failed = table.T
    seqs, ids, scores = results.standings(tx, key, range(1, all_seqs.max(initial=0) + 1))
    ranked = seqs[np.lexsort((scores[:, VALUE], scores[:, VIOLATION]))]
    search.next_id = int(all_ids.max(initial=0)) + 1
    best = sorted(ranked[:_MOST_TAKEN_UP].tolist())
    _take_up(search, list(results.at_each(tx, key, best, further=True)))
    search.best, counted = Best(), (added == 0) & (retracted == 0)
    search.evaluations = search.issued = int(counted.sum())
    search.failures = int(failed[counted].sum())
    results.promote(tx, key, "improved", seqs[search.best.consider(ids, scores)])
    results.promote(tx, key, "elite", ranked[: results.ELITE_COUNT])
    moves = [(place, key, seq) for place, seq in enumerate(all_seqs.tolist(), 1) if place != seq]
    tx.write_each("UPDATE results SET seq = ? WHERE session = ? AND seq = ?", moves)

    places = np.flatnonzero(all_ids == search.best.id) + 1
    fresh = SessionRow(key, head.name, search.seed, head.max_evaluations)._replace(
        last_seq=len(table),
        best_seq=int(places[0]) if len(places) else None,
        retracted=int(retracted.sum()),
        timeout_seconds=head.timeout_seconds,
        lineage="salvaged",
    )
    session, spec = Session(fresh, SessionState(search), 0), sessions.spec(tx, key)
    sessions.delete(tx, key)
    for name in ("specs", "receipts"):
        tx.write(f"DELETE FROM {name} WHERE session = ?", key)
    sessions.insert(tx, session.counted_head(), spec, session.state.take_snapshot())


def _take_up(search: Search, rows: list[results.ResultRow]) -> None:
    def column(name: str) -> Floats:
        return np.array([results.as_floats(getattr(row, name)) for row in rows])

    if rows:
        outcomes = Measurements.of(np.array([row.value for row in rows]), column("constraints"), {})
        further = None if rows[0].further is None else column("further")
        search.add_results(column("x"), outcomes._replace(further=further))


def _write_table(rows: Iterator[results.ResultRow], path: Path) -> None:
    with path.open("x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for row in rows:
            x, constraints = results.as_floats(row.x), results.as_floats(row.constraints)
            if not file.tell():
                names = [f"x{i + 1}" for i in range(len(x))] + ["value"]
                writer.writerow(["id", *names, *(f"c{i + 1}" for i in range(len(constraints)))])
            writer.writerow([row.id, *x.tolist(), row.value, *constraints.tolist()])
