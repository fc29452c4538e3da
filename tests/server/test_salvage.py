"""`deserver salvage`, with each page of a store zeroed in turn."""

import csv
import shutil

import pytest

from deserver import InputError
from deserver.server.embedded import open_local
from deserver.server.salvage import salvage
from tests.server.desk import Desk, sphere
from tests.server.stores.fixtures import beam, decay, finish, install

PAGE = 4096


def facts(history):
    return {each.id: (each.x[:], each.value, each.worker) for each in history}


def test_a_zeroed_page_costs_only_what_it_held(tmp_path):
    with Desk(tmp_path / "store.db") as desk:
        desk.create(max_evaluations=140)
        desk.work(120, batch=40, worker="é")
        desk.ask(2)
        before = facts(desk.history())
    whole, outcomes = (tmp_path / "store.db").read_bytes(), set()
    for start in range(0, len(whole), PAGE):
        damaged, new = tmp_path / "damaged.db", tmp_path / f"{start}.db"
        damaged.write_bytes(whole[:start] + bytes(PAGE) + whole[start + PAGE :])
        (line,) = salvage(damaged, new)
        outcomes.add(line.split()[-1].rpartition(".")[2])
        if line.endswith(".csv"):
            rows = list(csv.DictReader((tmp_path / f"{start}-s.csv").read_text().splitlines()))
            assert [float(each["value"]) for each in rows] == [it[1] for it in before.values()]
            continue
        with Desk(new) as desk:
            saved = facts(desk.history())
            assert all(before[k] == v for k, v in saved.items())
            assert line.startswith(("s: whole, with 120", f"s: {len(saved)} "))
            assert desk.status().evaluations == len(saved) > 70
            assert desk.status().best.value == min(it[1] for it in saved.values())
            desk.work(200, batch=100)
            history = desk.history()
            assert len(facts(history)) == desk.status().evaluations == 140
            assert all(each.value == sphere(each.x) for each in history)
    assert outcomes == {"results", "them", "csv"}


def test_results_that_are_only_in_the_log_are_saved(tmp_path):
    with Desk(tmp_path / "store.db") as desk:
        desk.create([(0, 1)] * 700)
        desk.work(10)
        shutil.copy(tmp_path / "store.db-wal", tmp_path / "cut.db-wal")
        before = facts(desk.history())
    (tmp_path / "cut.db").touch()
    assert salvage(tmp_path / "cut.db", tmp_path / "new.db") == ["s: whole, with 10 results"]
    with Desk(tmp_path / "new.db") as desk:
        assert facts(desk.history()) == before


def test_fronts_and_calibrations_start_anew(tmp_path):
    install(2, str(tmp_path / "store.db"))
    with Desk(tmp_path / "store.db") as desk, desk.service.store.writing() as tx:
        tx.write("DELETE FROM snapshots")
    assert all("anew" in line for line in salvage(tmp_path / "store.db", tmp_path / "new.db"))
    with open_local(tmp_path / "new.db") as client:
        for name, simulate in (("beam", beam), ("decay", decay)):
            finish(client.session(name), simulate)
            assert client.session(name).evaluations == 60


def test_format_1_and_refusals(tmp_path):
    old, new = tmp_path / "old.db", tmp_path / "new.db"
    old.write_text("no database\n" * 999)
    with pytest.raises(InputError, match="nothing of a store can be read"):
        salvage(old, new)
    install(1, str(old))
    assert salvage(old, new) == ["mixed: whole, with 12 results", "s: whole, with 18 results"]
    with pytest.raises(InputError, match="exists: name a new file"):
        salvage(old, new)
