"""Makes a new store of what can be read of a damaged SQLite file."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from google.protobuf.message import DecodeError

from deserver.common.errors import DeserverError, InputError
from deserver.search.search import Search
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.journal import SessionState
from deserver.server.sessions.problems import parsed_problems
from deserver.server.sessions.session import Session
from deserver.server.stores import Store, Transaction, open_store, results, sessions, snapshots
from deserver.server.stores.base import Row
from deserver.server.stores.pages import readable_rows
from deserver.server.stores.sessions import SessionRow
from deserver.v1 import optimizer_pb2 as pb

# Each table by its values' types: integer, float, text, blob or null. Earlier formats have fewer.
_LETTERS = {int: "i", float: "f", str: "t", bytes: "b", type(None): "n"}
_SHAPES = {
    "results": "rowid i{5}t[if]{2}[ifn][if]{2}i{3}ttbb(it[bn](itit[bn]{2})?)?",
    "specs": "rowid ib",
    "problems": "rowid iitb",
    "pieces": "rowid iiib",
    "sessions": "index iti{5}[tn]i{5}[in](ii[if]t(ii)?)?",
    "journal": "index iit",
    "receipts": "index itb([tn][ifn]i?)?",
    "names": "index ti",
}
_BATCH = 5_000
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
                parsed_problems(tx, head)
                _free_leases(tx, Session.load(tx, head, None))
                return f"{name}: whole, with {count:,} results"
        saved = f"{count:,} of {head.last_seq:,} results" if head else f"{count:,} results"
        try:
            head = _row_without_state(tx, head or _guessed_row(tx, key, name), count)
            problems = parsed_problems(tx, head)
        except (DeserverError, DecodeError, LookupError):
            table = new.with_name(f"{new.stem}-{name}.csv")
            _write_table(results.scan(tx, key, 0, _ALL), table)
            sessions.delete(tx, key)
            tx.write("INSERT OR IGNORE INTO specs VALUES (?, '')", key)  # marks it for the sweep
            return f"{name}: its spec is lost; {saved} are in {table}"
        seqs = tx.rows("SELECT seq FROM results WHERE session = ? ORDER BY seq", key)
        moves = [(place, key, seq) for place, (seq,) in enumerate(seqs, 1) if place != seq]
        tx.write_each("UPDATE results SET seq = ? WHERE session = ? AND seq = ?", moves)
        for lost in ("sessions", "snapshots", "journal", "receipts"):
            tx.write(f"DELETE FROM {lost} WHERE session = ?", key)
        sessions.insert(tx, head, b"")
    with store.writing() as tx:
        search = Search.salvaged(problems, StoredHistory(tx, head, problems))
        session = Session(head._replace(seed=search.seed), SessionState(search), 0)
        session.refresh(tx)
        tx.write("UPDATE sessions SET seed = ? WHERE session = ?", search.seed, key)
        session.save(tx)
    return f"{name}: {saved}; its search starts anew from them"


def _guessed_row(tx: Transaction, key: int, name: str) -> SessionRow:
    """What the other tables say of a session whose own row is lost."""
    ((latest,),) = tx.rows(
        "SELECT max(number) FROM (SELECT 1 AS number UNION SELECT number FROM problems WHERE "
        "session = ? UNION SELECT problem FROM results WHERE session = ?)",
        key,
        key,
    )
    budget = pb.Spec.FromString(sessions.spec(tx, key, latest)).max_evaluations
    return SessionRow(key, name, 0, budget, problem=latest)


def _row_without_state(tx: Transaction, head: SessionRow, count: int) -> SessionRow:
    sql = "SELECT count(*) FROM results WHERE session = ? AND retracted = 1"
    return SessionRow(*head[:4])._replace(
        last_seq=count,
        retracted=tx.rows(sql, head.session)[0][0],
        timeout_seconds=head.timeout_seconds,
        lineage="salvaged",
        problem=head.problem,
    )


def _free_leases(tx: Transaction, session: Session) -> None:
    """The new store's clock starts at 0, so the old leases would never run out."""
    timed = [lease for lease in session.state.leases.live.values() if lease.terms.seconds]
    session.state.release([id_ for lease in timed for id_ in lease.ids])
    for record in session.state.workers.records.values():
        record.seen = record.next_trial = 0.0
    session.state.touch()
    session.save(tx)


def _write_table(rows: Iterator[results.ResultRow], path: Path) -> None:
    """Writes the results with numbered columns, under a new heading wherever those change."""
    with path.open("x", newline="", encoding="utf-8") as file:
        writer, heading = csv.writer(file), None
        for row in (each for each in rows if not each.retracted):
            x, constraints = results.as_floats(row.x), results.as_floats(row.constraints)
            names = [f"x{i + 1}" for i in range(len(x))] + ["value"]
            names += [f"c{i + 1}" for i in range(len(constraints))]
            if heading != (heading := (row.problem, names)):
                writer.writerow(["id", *names, "case", "outputs"])
            numbers = [*x.tolist(), row.value, *constraints.tolist()]
            writer.writerow([row.id, *numbers, row.run_label.case, row.outputs])
