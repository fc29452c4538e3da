"""An optimizer and a session offer the same analyses."""

import numpy as np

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
