"""An optimizer and a session offer the same analyses."""

import numpy as np
import pytest

import deserver


def test_a_session_gives_the_estimate_of_an_optimizer_with_its_results(server):
    rng, settings = np.random.default_rng(1), {"max_evaluations": 500, "noisy": True}
    x = rng.uniform(-1, 1, (60, 2))
    values = (x**2).sum(axis=1) + rng.normal(0, 0.1, 60)
    local = deserver.Optimizer([(-1, 1)] * 2, **settings)
    with deserver.connect(server.address) as client:
        remote = client.create_session("estimated", [(-1, 1)] * 2, **settings)
        for each in (local, remote):
            each.add(x, values)
        assert remote.estimate().value == local.estimate().value != values.min()
        client.delete_session("estimated")


def test_a_session_samples_and_predicts_as_an_optimizer_does(server):
    space, cases = {"a": (-1, 1), "b": (-1, 1)}, {"cold": {"t": -1}, "hot": {"t": 2}}
    settings = {"max_evaluations": 70, "objectives": {}, "cases": cases, "seed": 1}
    found = []
    with deserver.connect(server.address) as client:
        remote = client.create_session("sampled", space, **settings)
        for each in (deserver.Optimizer(space, **settings), remote):
            each.sample(20)
            assert len(each.sample(grid={"a": 4})) == 4 and each.sample(grid={"a": 4}) == []
            with pytest.raises(
                deserver.InputError, match=r"24 runs \(12 designs in 2 cases\), but 22"
            ):
                each.sample(12)
            while batch := each.ask(100):
                each.tell(batch, [{"y": it["a"] * it["t"] + it["b"]} for it in batch.params])
            each.revise(space={"a": (0, 0.2), "b": (-1, 1)})
            found.append(each.predict({"a": 0.1, "b": 0.5}))
        assert found[0] == found[1] and found[0]["y (hot)"].value == pytest.approx(0.7, abs=1e-3)
        client.delete_session("sampled")
