"""What is released is still there. The records are never regenerated between releases."""

import dataclasses
import pickle
from pathlib import Path

import pytest

from deserver import Choice, InputError, Integer, Optimizer, Real, ServiceError
from tests.released.surface import surface
from tests.server.stores.fixtures import BEAM, BEAM_GOALS, beam, finish

HERE = Path(__file__).parent


def test_every_released_name_parameter_command_and_flag_is_there():
    released = (HERE / "surface.txt").read_text().splitlines()
    assert sorted(set(released) - set(surface())) == []


def test_pickles_of_format_1_load_and_go_on():
    old = pickle.loads((HERE / "format-1.pickle").read_bytes())
    assert old["space"] == {"a": Real(0, 1), "n": Integer(1, 5), "c": Choice(["x", "y"])}
    assert Optimizer(old["space"], max_evaluations=99).ask(1)
    assert isinstance(old["error"], InputError)

    result, optimizer = old["result"], old["optimizer"]
    assert result.fun == result.best.value == result.optimizer.best.value
    assert f"nfev: {result.nfev}" in repr(result) and not result.best.retracted
    assert old["history"].to_frame().equals(result.history().to_frame())

    assert optimizer.pending == list(old["batch"])
    optimizer.tell(old["candidate"], 1.0)
    optimizer.tell(old["batch"], [9.0, 2.0, 3.0])
    assert (optimizer.evaluations, optimizer.best.params) == (3, old["candidate"].params)


def test_pickles_of_format_2_load_and_go_on():
    old = pickle.loads((HERE / "format-2.pickle").read_bytes())
    assert (old["space"], old["limits"]) == (BEAM, BEAM_GOALS["constraints"])
    assert Optimizer([(0, 1)], observations=old["observations"], max_evaluations=99).ask(1)
    assert isinstance(old["error"], InputError) and isinstance(old["service_error"], ServiceError)
    assert (old["status"].evaluations, old["status"].retracted) == (17, 1)
    assert len(old["remote_history"].to_frame()) == 18

    optimizer = old["optimizer"]
    assert old["history"].to_frame().equals(optimizer.history().to_frame())
    assert [each.id for each in old["front"]] == [each.id for each in optimizer.front()]
    assert old["best"].outputs == optimizer.best.outputs == beam(**old["best"].params)
    assert optimizer.pending == list(old["batch"]) and old["candidate"] == old["batch"][0]
    optimizer.tell(old["batch"], [beam(**each) for each in old["batch"].params])
    finish(optimizer, beam)
    assert optimizer.evaluations == 60

    assert old["result"].fun == old["result"].optimizer.best.value
    assert old["fit"].uncertainty().names == old["uncertainty"].names == ["start", "rate"]
    assert old["importance"].shares["x2"] == pytest.approx(0.94757, abs=1e-5)
    assert old["estimate"].error == pytest.approx(0.0076, abs=1e-4)
    assert old["surroundings"].share == 0.05


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_record_has_every_field_of_today(version):
    for record in pickle.loads((HERE / f"format-{version}.pickle").read_bytes()).values():
        assert repr(record) and str(record)
        if dataclasses.is_dataclass(record):
            fields = [each.name for each in dataclasses.fields(record)]
            assert [name for name in fields if not hasattr(record, name)] == []
