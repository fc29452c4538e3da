"""The front, which the server works out from its stored results."""

from deserver.server.sessions.calls.read import session_message
from deserver.server.stores import scores, sessions
from deserver.v1 import optimizer_pb2 as pb
from tests.server.desk import ids


def create(desk):
    desk.create(objectives=2, algorithm="gde3")


def tell(desk, *costs):
    asked = zip(ids(desk.ask(len(costs))), costs, strict=True)
    told = [pb.Result(id=id_, outputs={"f1": f1, "f2": f2}) for id_, (f1, f2) in asked]
    desk.call("Tell", results=told)


def test_it_comes_in_pages_and_takes_in_a_late_result(desk):
    create(desk)
    desk.call("Fail", ids=ids(desk.ask(1)))
    tell(desk, (0, 9), (5, 5), (4, 4), (9, 0), (4, 4), (1, 8))
    assert ids(desk.history(front_only=True, page_size=3)) == [2, 4, 5, 7]
    assert desk.status().best.id == 4
    desk.call("Tell", results=[pb.Result(id=1, outputs={"f1": 1, "f2": 3})])
    assert ids(desk.history(front_only=True, page_size=1)) == [1, 2, 5]
    assert desk.status().best.id == 1


def test_each_result_is_read_once_and_only_when_the_front_is_wanted(sqlite_desk, monkeypatch):
    read, real = [], scores.feasible_costs

    def counting(tx, key, seqs, signs):
        read.extend(seqs)
        return real(tx, key, seqs, signs)

    monkeypatch.setattr(scores, "feasible_costs", counting)
    create(sqlite_desk)
    for turn in range(1, 20):
        tell(sqlite_desk, (turn, -turn))
        assert not sqlite_desk.status(omit_best=True).HasField("best")
        assert len(read) == turn - 1
        assert len(sqlite_desk.history(front_only=True)) == turn
    assert read == list(range(1, 20))


def test_a_reader_gets_the_front_of_its_own_moment(desk):
    create(desk)
    tell(desk, (2, 2))
    with desk.service.store.reading() as tx:
        head = sessions.find(tx, "s")
        tell(desk, (1, 1))
        assert desk.status().best.id == 2
        assert session_message(tx, head).best.id == 1
