"""The generator in Xopt. `test_xopt.py` installs Xopt, and runs these in a process of their own."""

import sys
from unittest import mock

# Xopt imports PyTorch, a download of gigabytes, only to save the models of its own generators.
torch = mock.MagicMock(dtype=type("dtype", (), {}), Tensor=type("Tensor", (), {}))
torch.nn.Module = type("Module", (), {})
sys.modules |= {"torch": torch, "torch.nn": torch.nn}

import pandas as pd  # noqa: E402
import pytest  # noqa: E402
from gest_api.vocs import VOCS  # noqa: E402

from deserver.integrations import Generator  # noqa: E402

from xopt import AsynchronousXopt, Evaluator, Xopt  # noqa: E402, isort: skip


def wing(point):
    return {"drag": (point["x"] - 1) ** 2 + point["y"] ** 2, "lift": point["y"]}


def fragile_wing(point):
    if point["x"] > 1.5:
        raise RuntimeError("no mesh")
    return wing(point)


def start(function=wing, x=(-3, 3), kind=Xopt, **keywords):
    vocs = VOCS(
        variables={"x": x if isinstance(x, set) else list(x), "y": [-2, 2]},
        objectives={"drag": "MINIMIZE"},
        constraints={"lift": ["GREATER_THAN", 0.5]},
    )
    generator = Generator(vocs, max_evaluations=30, seed=1)
    return kind(generator=generator, evaluator=Evaluator(function=function), **keywords)


def run(xopt, steps):
    """The generator's history after more steps. It must hold all of Xopt's rows, and no repeat."""
    for _ in range(steps):
        xopt.step()
    history = xopt.generator.optimizer.history()
    assert [each.params["x"] for each in history] == pytest.approx(xopt.data["x"].tolist())
    assert len({tuple(each.x) for each in history}) == len(history)
    return history


def test_steps_between_random_points():
    xopt = start()
    xopt.random_evaluate(3, seed=1)
    run(xopt, 5)
    xopt.random_evaluate(3, seed=2)
    assert sum(each.added for each in run(xopt, 25)) == 6
    assert xopt.generator.optimizer.best.value == pytest.approx(0.25, abs=0.05)


def test_a_failed_simulation_is_a_failure_where_xopt_is_not_strict():
    history = run(start(fragile_wing, strict=False), 30)
    failures = [each.failure for each in history if each.params["x"] > 1.5]
    assert failures and all("no mesh" in each for each in failures)


def test_data_at_the_start():
    table = pd.DataFrame([{"x": 0.0, "y": 1.0, "drag": 2.0, "lift": 1.0}])
    first = run(start(data=table), 3)[0]
    assert (first.added, first.value) == (True, 2)


def test_a_dump_goes_on(tmp_path):
    xopt = start(x={-1, 1 / 3, 2 / 3, 2})
    run(xopt, 4)
    xopt.dump(tmp_path / "dump.yaml")
    loaded = Xopt.from_file(tmp_path / "dump.yaml")
    assert [each.added for each in run(loaded, 6)] == [True] * 4 + [False] * 6
    assert loaded.generator.optimizer.max_evaluations == 30


def test_the_data_of_an_earlier_run_are_added_where_they_fit():
    earlier, later, narrower = start(), start(), start(x=(0, 3))
    run(earlier, 8)
    later.add_data(earlier.data)
    assert [each.added for each in run(later, 3)] == [True] * 8 + [False] * 3
    with pytest.warns(UserWarning, match="outside the range of 'x'"):
        narrower.add_data(earlier.data)
    assert len(narrower.generator.optimizer.history()) == (earlier.data["x"] >= 0).sum()


def test_the_asynchronous_loop():
    assert not any(each.added for each in run(start(kind=AsynchronousXopt), 8))
