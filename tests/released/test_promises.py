"""What is released is still there. The records are never regenerated between releases."""

import pickle
from pathlib import Path

from deserver import Choice, InputError, Integer, Optimizer, Real
from tests.released.surface import surface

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
