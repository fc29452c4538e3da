import copy
import os
import pickle
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from deserver import InputError, Optimizer
from deserver.common.container import pack, unpack
from tests.support.problems import MIXED, run_in_step, tell_fragile


def in_mid_generation():
    optimizer = Optimizer(MIXED, max_evaluations=400, algorithm="jade", seed=1, constraints=1)
    tell_fragile(optimizer, optimizer.ask())
    tell_fragile(optimizer, optimizer.ask(30)[:27])
    return optimizer


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "run.de"
    in_mid_generation().save(path)
    return path


def test_pending_ids_can_be_told_or_go_out_again_first(saved):
    loaded = Optimizer.load(saved)
    first, second, third = loaded.pending
    tell_fragile(loaded, [second])
    assert [each.id for each in loaded.ask(3)] == [first.id, third.id, third.id + 1]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_goes_the_same_way(clone):
    original = in_mid_generation()
    tell_fragile(original, original.pending)
    twin = clone(original)
    assert twin.history() == original.history()
    assert run_in_step(twin, tell_fragile) == run_in_step(original, tell_fragile)


def test_a_newer_format_is_refused_untouched(saved, tmp_path):
    newer = saved.read_bytes()[:8] + struct.pack("<I", 4) + saved.read_bytes()[12:]
    (tmp_path / "newer").write_bytes(newer)
    with pytest.raises(InputError, match="format version 4"):
        Optimizer.load(tmp_path / "newer")
    assert (tmp_path / "newer").read_bytes() == newer


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 50), st.binary(max_size=4))
def test_a_damaged_file_is_refused(saved, place, removed, inserted):
    data = saved.read_bytes()
    at = int(place * len(data))
    damaged = data[:at] + inserted + (data[at + removed :] if removed else b"")
    if damaged != data:
        saved.with_name("damaged").write_bytes(damaged)
        with pytest.raises(InputError, match=r"cannot load .*damaged"):
            Optimizer.load(saved.with_name("damaged"))


@pytest.mark.parametrize(
    "missing", ["problems", "seen", "search.rng", "search.table.x", "log.0.rows"]
)
def test_a_file_with_a_part_missing_is_refused(saved, tmp_path, missing):
    state = unpack(saved.read_bytes())
    del state[missing]
    (tmp_path / "part").write_bytes(pack(state))
    with pytest.raises(InputError, match="whole optimizer"):
        Optimizer.load(tmp_path / "part")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "run.de").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space.*run\.de'"):
        in_mid_generation().save(tmp_path / "run.de")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
