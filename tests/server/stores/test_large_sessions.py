"""Sessions at the limits of size."""

from deserver.server.stores import snapshots
from tests.server.desk import refused, spec


def test_a_large_snapshot_is_stored_in_pieces(desk, monkeypatch):
    def pieces():
        with desk.service.store.reading() as tx:
            return tx.rows("SELECT snapshot, count(*) FROM pieces GROUP BY 1")

    monkeypatch.setattr(snapshots, "_PIECE_BYTES", 500)
    desk.create()
    desk.work(40)
    pending = desk.ask(3).candidates
    assert [count > 3 for _, count in pieces()] == [True, True]
    desk.restart()
    assert [each.candidate for each in desk.pending()] == list(pending)
    desk.call("DeleteSession")
    assert pieces() == []


def test_other_sessions_commit_between_the_pieces(sqlite_desk, monkeypatch):
    def commit_and_let_another_work(writes, **options):
        commit(writes, **options)
        if "INTO pieces" in writes[0][0]:
            with monkeypatch.context() as patch:
                patch.setattr(snapshots, "_PIECE_BYTES", 10**9)
                sqlite_desk.work(1, session="small")

    sqlite_desk.create(name="small")
    sqlite_desk.create(options={"population": 1000})
    commit = sqlite_desk.service.store._commit
    monkeypatch.setattr(snapshots, "_PIECE_BYTES", 10_000)
    monkeypatch.setattr(sqlite_desk.service.store, "_commit", commit_and_let_another_work)
    assert len(sqlite_desk.ask(1).candidates) == 1
    assert sqlite_desk.status(session="small").evaluations > 5


def test_population_times_constraints_is_limited(sqlite_desk):
    message = spec(constraints=10_000)
    message.options["population"] = "100000"
    with refused("invalid_argument", "10,000 constraints is past the limit"):
        sqlite_desk.call("CreateSession", name="s", spec=message)
