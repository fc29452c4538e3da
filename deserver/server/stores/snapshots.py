"""The SQL for snapshots. A large one is stored in pieces, and its row only names them."""

import secrets

from deserver.server.stores.base import Transaction

DELETE_PIECE = "DELETE FROM pieces WHERE session = ? AND snapshot = ? AND place = ?"

_PIECE_BYTES = 4_000_000
_IN_PIECES = b"pieces "


def read(tx: Transaction, key: int) -> bytes:
    """The latest snapshot."""
    state = bytes(tx.rows("SELECT state FROM snapshots WHERE session = ?", key)[0][0])
    if not state.startswith(_IN_PIECES):
        return state
    sql = "SELECT bytes FROM pieces WHERE session = ? AND snapshot = ? ORDER BY place"
    return b"".join([piece for (piece,) in tx.rows(sql, key, _name_in(state))])


def is_state(data: bytes) -> bool:
    """Whether some bytes begin as a row of the snapshots does."""
    return data.startswith((_IN_PIECES, b"deserver"))


def replace(tx: Transaction, key: int, state: bytes, earlier_bytes: int) -> None:
    """Stores a snapshot, which makes the journal needless. The last had `earlier_bytes`."""
    tx.makes_ids = True
    if max(len(state), earlier_bytes) > _PIECE_BYTES:
        _delete_unused_pieces(tx, key)
    if len(state) > _PIECE_BYTES:
        name, whole, starts = secrets.randbits(63), state, range(0, len(state), _PIECE_BYTES)
        pieces = ([(key, name, start, whole[start : start + _PIECE_BYTES])] for start in starts)
        tx.write_ahead("INSERT INTO pieces VALUES (?, ?, ?, ?)", pieces)
        state = _IN_PIECES + str(name).encode()
    tx.write("UPDATE snapshots SET state = ? WHERE session = ?", state, key)
    tx.write("DELETE FROM journal WHERE session = ?", key)


def _delete_unused_pieces(tx: Transaction, key: int) -> None:
    """Deletes the pieces of the snapshot before the last, and those that a crash left."""
    ((start,),) = tx.rows("SELECT substr(state, 1, 32) FROM snapshots WHERE session = ?", key)
    sql = "SELECT session, snapshot, place FROM pieces WHERE session = ? AND snapshot <> ?"
    tx.write_ahead(DELETE_PIECE, [[row] for row in tx.rows(sql, key, _name_in(bytes(start)))])


def _name_in(state: bytes) -> int:
    return int(state.removeprefix(_IN_PIECES)) if state.startswith(_IN_PIECES) else -1
