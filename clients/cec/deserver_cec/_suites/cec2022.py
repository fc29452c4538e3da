"""CEC2022 (Kumar, Price, Mohamed, Hadi and Suganthan): 12 functions."""

from pathlib import Path

from deserver_cec._suites import minion
from deserver_cec._suites.suite import Instance, Suite

_BIASES = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    evaluate = minion.on_arrays(minion.native(2022, function, dimension))
    shift = minion.table(2022, f"shift_data_{function}")[0, :dimension]
    return Instance(evaluate, shift, float(_BIASES[function - 1]))


SUITE = Suite("cec2022", 12, (10, 20), _build, budgets={10: 200_000, 20: 1_000_000})
