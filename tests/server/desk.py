"""Short ways to call a service."""

from contextlib import contextmanager
from itertools import cycle
from types import SimpleNamespace

import pytest

from deserver.client.caller import Patience
from deserver.client.client import Client
from deserver.client.connection import Connection
from deserver.problem.spec import Spec
from deserver.server.service import Service
from deserver.server.stores import open_store
from deserver.server.stores.sqlite import SqliteStore
from deserver.v1 import optimizer_pb2 as pb
from deserver.v1.conversions import spec_to_message
from deserver.v1.errors import ServiceError

LEASE = 10_000.0  # never runs out by itself; tests move the clock
TABLES = ("specs", "sessions", "snapshots", "journal", "receipts", "results", "problems")


def spec(space=((-5, 5),) * 3, **settings):
    usual = {"max_evaluations": 100, "algorithm": "jade", "options": {"population": 8}, "seed": 1}
    return spec_to_message(Spec.create(space, **usual | {"lease_seconds": LEASE} | settings))


def sphere(x):
    return sum(each * each for each in x)


def ids(items):
    return [each.id for each in getattr(items, "candidates", items)]


@contextmanager
def refused(code, match=None):
    with pytest.raises(ServiceError, match=match) as caught:
        yield
    assert caught.value.code == code


def client_of(*desks, worker="w"):
    """A client whose calls go to each of some desks in turn, and so outlive their restarts."""
    turns = cycle(desks)
    line = SimpleNamespace(
        call=lambda method, request, _: next(turns).service.call(method, request),
        close=lambda: None,
    )
    return Client(Connection(lambda: line, "the desk", Patience(0, 0), worker))


class Desk:
    """A service. Calls go to the session "s" unless they name another."""

    def __init__(self, location, max_attempts=3, read_only=False, remote=False):
        self.location = location
        self._open = lambda: Service(
            open_store(location, read_only=read_only), max_attempts, remote=remote
        )
        self.service = self._open()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.service.close()

    def restart(self):
        self.service.close()
        self.service = self._open()

    def pass_time(self, seconds):
        store = self.service.store
        if isinstance(store, SqliteStore):
            store._started -= seconds
        else:
            with store.writing() as tx:
                tx.write("UPDATE clock SET uptime = uptime + ?", seconds)

    def dump(self):
        """Everything stored but the clock."""
        with self.service.store.reading() as tx:
            return {table: tx.rows(f"SELECT * FROM {table} ORDER BY 1, 2") for table in TABLES}

    def call(self, method, **fields):
        request = getattr(pb, f"{method}Request")
        if "session" in request.DESCRIPTOR.fields_by_name:
            fields.setdefault("session", "s")
        return self.service.call(method, request(**fields))

    def create(self, *space, name="s", **settings):
        return self.call("CreateSession", name=name, spec=spec(*space, **settings)).session

    def ask(self, count=None, **fields):
        return self.call("Ask", count=count, **fields)

    def tell(self, values, **fields):
        """Takes a dict from ids to values."""
        results = [pb.Result(id=id_, value=value) for id_, value in values.items()]
        return self.call("Tell", results=results, **fields)

    def evaluate(self, candidates, **fields):
        return self.tell({each.id: sphere(each.x) for each in candidates}, **fields)

    def work(self, count, batch=5, worker="", **fields):
        """Evaluates `count` candidates, or as many as there are."""
        while count and (
            candidates := self.ask(min(count, batch), worker=worker, **fields).candidates
        ):
            self.evaluate(candidates, **fields)
            count -= len(candidates)

    def renew(self, *leases):
        return list(self.call("Renew", leases=leases).settled)

    def status(self, **fields):
        return self.call("GetSession", **fields).session

    def history(self, **fields):
        return self.listing("ListEvaluations", "evaluations", **fields)

    def pending(self, **fields):
        return self.listing("ListPending", "pending", **fields)

    def listing(self, method, field, **fields):
        items, token = [], ""
        while True:
            page = self.call(method, page_token=token, **fields)
            assert page.ByteSize() < 4 * 2**20
            items += getattr(page, field)
            if not (token := page.next_page_token):
                return items
