"""CEC2020 (Yue, Price, Suganthan, Liang, Ali, Qu, Awad and Biswas): 10 functions.

The competition also had 5 and 15 dimensions, where minionpy differs from the organisers' code.
"""

from pathlib import Path

from deserver_cec._suites import formulas, minion
from deserver_cec._suites.suite import Instance, Suite

_BIASES = (100, 1100, 700, 1900, 1700, 1600, 2100, 2200, 2400, 2500)
_FILE_NUMBERS = (1, 2, 3, 7, 4, 16, 6, 22, 24, 25)


def _build(function: int, dimension: int, data: Path | None) -> Instance:
    evaluate = minion.on_arrays(minion.native(2020, function, dimension))
    number, bias = _FILE_NUMBERS[function - 1], float(_BIASES[function - 1])
    shift = minion.table(2020, f"shift_data_{number}")[0, :dimension]
    if function != 4:
        return Instance(evaluate, shift, bias)
    # minionpy neither shifts nor rotates F4.
    matrix = minion.table(2020, f"M_{number}_D{dimension}").T
    return Instance(lambda x: evaluate(formulas.multiply(x - shift, matrix)), shift, bias)


SUITE = Suite("cec2020", 10, (10, 20), _build, budgets={10: 1_000_000, 20: 10_000_000})
