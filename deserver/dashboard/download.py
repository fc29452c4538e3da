"""A session's history as the CSV of `deserver export`, a piece at a time."""

from collections.abc import AsyncIterator
from functools import partial
from itertools import islice

from deserver.dashboard.reader import Reader
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec
from deserver.server.sessions.cache import existing
from deserver.server.sessions.calls.requests import session_name
from deserver.server.sessions.history import StoredHistory
from deserver.server.sessions.problems import stored_spec
from deserver.server.stores import Transaction, results
from deserver.server.stores.sessions import SessionRow
from deserver.tables.columns import ExtraColumns
from deserver.tables.writing import history_csv
from deserver.v1.errors import Code, ServiceError

_PIECE_ROWS = 500
_PIECE_CELLS = 50_000


async def csv_pieces(reader: Reader, name: str) -> AsyncIterator[bytes]:
    """The results that there are now. Each piece is a short read, so a slow link holds nothing."""
    head, spec = await reader.read(partial(_open, name=session_name(name)))
    width = len(spec.space) + len(spec.constraints) + spec.goals.observed
    step = max(1, min(_PIECE_ROWS, _PIECE_CELLS // width))
    starts = range(0, head.last_seq, step)

    def runs(tx: Transaction, after: int) -> list[Evaluation]:
        _check_unchanged(tx, head)
        rows = results.scan(tx, head.session, after, min(step, head.last_seq - after))
        found = StoredHistory(tx, head).records(rows, predictions=bool(spec.observations))
        return [each for _, each in found]

    def survey(tx: Transaction, after: int) -> dict[object, Evaluation]:
        return {_shape(each): each for each in runs(tx, after)}

    unlike: dict[object, Evaluation] = {}  # One run of each shape is enough to learn the columns.
    for after in starts:
        unlike |= await reader.read(partial(survey, after=after))
    extras = ExtraColumns.of(unlike.values())
    heading, *lines = history_csv(spec, unlike.values(), extras)
    # Without the mark, Excel assumes a code page.
    yield heading.encode("utf-8" if "".join([heading, *lines]).isascii() else "utf-8-sig")

    def piece(tx: Transaction, after: int) -> bytes:
        return "".join(islice(history_csv(spec, runs(tx, after), extras), 1, None)).encode()

    for after in starts:
        yield await reader.read(partial(piece, after=after))


def _open(tx: Transaction, name: str) -> tuple[SessionRow, Spec]:
    head = existing(tx, name)
    return head, stored_spec(tx, head)


def _shape(run: Evaluation) -> object:
    """What decides the columns that a run needs, and whether its text is ASCII."""
    labels = (each for each in run.params.values() if isinstance(each, str))
    texts = (run.worker, run.failure, run.excluded, run.case, *run.metadata.values(), *labels)
    marks = (run.retracted, bool(run.excluded), run.purpose, run.predictions is None)
    names = (*run.metadata,), (*run.outputs,), (*run.params,), run.scattered
    return names, marks, "".join(filter(None, texts)).isascii()


def _check_unchanged(tx: Transaction, head: SessionRow) -> None:
    now = existing(tx, head.name)
    if (now.session, now.problem) != (head.session, head.problem):
        raise ServiceError(Code.ABORTED, f"the session {head.name!r} was deleted or revised")
