"""A session's history as the CSV of `deserver export`, a piece at a time."""

import json
from collections.abc import AsyncIterator
from functools import partial
from itertools import islice

from deserver.dashboard.queries import as_evaluations
from deserver.dashboard.reader import Reader
from deserver.problem.spec import Spec
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.problems import stored_spec
from deserver.server.stores import Transaction, results
from deserver.server.stores.sessions import SessionRow
from deserver.tables.columns import ExtraColumns
from deserver.tables.writing import history_csv
from deserver.v1.errors import Code, ServiceError

_PIECE_ROWS = 500
_PIECE_CELLS = 50_000
_SURVEY_ROWS = 10_000


async def csv_pieces(reader: Reader, name: str) -> AsyncIterator[bytes]:
    """The results that there are now. Each piece is a short read, so a slow link holds nothing."""
    head, spec = await reader.read(partial(_open, name=session_name(name)))
    keys: set[str] = set()
    names: set[str] = set()
    labels = [str(label) for each in spec.space.variables for label in getattr(each, "labels", ())]
    is_ascii = "".join([*spec.space.names, *spec.goals.names, *labels]).isascii()
    for after in range(0, head.last_seq, _SURVEY_ROWS):
        found, told, plain = await reader.read(partial(_survey, head=head, after=after))
        keys, names, is_ascii = keys | found, names | told, is_ascii and plain
    extras = ExtraColumns(sorted(keys), sorted(names), head.retracted > 0)
    # Without the mark, Excel assumes a code page.
    yield "".join(history_csv(spec, (), extras)).encode("utf-8" if is_ascii else "utf-8-sig")

    def piece(tx: Transaction, after: int, count: int) -> bytes:
        _check_alive(tx, head)
        rows = results.scan(tx, head.session, after, count)
        lines = history_csv(spec, as_evaluations(tx, head, rows), extras)
        return "".join(islice(lines, 1, None)).encode()

    step = min(_PIECE_ROWS, _PIECE_CELLS // (len(spec.space) + len(spec.constraints)))
    for after in range(0, head.last_seq, step):
        yield await reader.read(partial(piece, after=after, count=min(step, head.last_seq - after)))


def _open(tx: Transaction, name: str) -> tuple[SessionRow, Spec]:
    head = existing(tx, name)
    return head, stored_spec(tx, head)


def _survey(tx: Transaction, head: SessionRow, after: int) -> tuple[set[str], set[str], bool]:
    """Some results' metadata keys and outputs' names, and whether all their text is ASCII."""
    rows = tx.rows(
        "SELECT DISTINCT worker, failure, metadata, outputs FROM results "
        "WHERE session = ? AND seq > ? AND seq <= ?",
        head.session,
        after,
        min(after + _SURVEY_ROWS, head.last_seq),
    )
    keys: set[str] = set()
    names: set[str] = set()
    is_ascii = True
    for worker, failure, metadata, outputs in rows:
        notes = json.loads(metadata or "{}")
        keys.update(notes)
        names.update(json.loads(outputs or "{}"))
        is_ascii &= "".join([worker, failure, *notes, *notes.values()]).isascii()
    return keys, names, is_ascii and "".join(names).isascii()


def _check_alive(tx: Transaction, head: SessionRow) -> None:
    if existing(tx, head.name).session != head.session:
        raise ServiceError(Code.NOT_FOUND, f"the session {head.name!r} was deleted")
