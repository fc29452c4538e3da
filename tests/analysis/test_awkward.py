"""The final report runs the analyses on any problem, so none may crash them."""

from contextlib import suppress

import numpy as np
import pytest

from deserver import Choice, InputError, Integer, Limit, Optimizer, Ordered, Real
from deserver.analysis.mixin import models_of
from deserver.dashboard.views import analyses
from deserver.report.sensitivity import SensitivitySection
from deserver.tables.writing import as_json

KINDS = [
    Real(2, 2),
    Real(-1e308, 1e308),
    Real(1e-200, 1e200, log=True),
    Real(1, 1 + 1e-13),
    Real(0, 1, step=0.3),
    Integer(0, 1),
    Integer(1, 2**53, log=True),
    Ordered([5, 0.5, 70]),
    Choice([None, True, 2, "a"]),
]
OUTPUTS = [
    lambda u: 0.0,
    lambda u: u.sum(),
    lambda u: 1.7e308 * (2 * u[0] - 1),
    lambda u: 10 ** (500 * u[-1] - 250),
    lambda u: float(u[0] > 0.5),
    lambda u: np.inf if u[0] > 0.7 else 1e-320 * u[0],
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(30))
def test_any_space_and_any_outputs(seed):
    rng = np.random.default_rng(seed)
    space = {
        f"v{at}": KINDS[kind] for at, kind in enumerate(rng.integers(len(KINDS), size=seed % 3 + 1))
    }
    goals = {
        "constraints": {"c": Limit(min=0.5)},
        "maximize": seed % 2 == 0,
        "noisy": seed % 5 == 0,
    }
    optimizer = Optimizer(space, max_evaluations=30, algorithm="de", seed=seed, **goals)
    value, limited = (OUTPUTS[each] for each in rng.integers(len(OUTPUTS), size=2))
    while not optimizer.done:
        batch = optimizer.ask()
        unit = optimizer._spec.space.encode(batch.x)
        optimizer.tell(batch, [{"value": value(u), "c": limited(u)} for u in unit])
    models = models_of(optimizer)
    if models.best:
        insight = SensitivitySection.of(models)
        for found in insight.importances:
            assert found.doubt or sum(found.shares.values()) == pytest.approx(1)
        with suppress(InputError):  # no output has a model
            assert not any(np.isnan(error) for _, error in optimizer.predict(batch.x[0]).values())
        for name, ends in insight.around.ranges.items():
            best = models.best.params[name]
            assert best in ends or ends[0] <= best <= ends[1]
        assert "nan" not in " ".join(insight.lines())
        assert '"nan"' not in as_json([insight.summary(), analyses.around(models, "", 0.05)])
