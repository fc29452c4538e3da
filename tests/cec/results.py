"""Made-up results, for the tests of files and reports."""

from deserver_cec._entrants import Entrant
from deserver_cec._result_file import open_results
from deserver_cec._results import Case, Run, RunResult


def made_up(label, errors, *, suite="cec2017", dimension=10, instance="official", paper=""):
    """`errors` maps each function to its runs' final errors."""
    return [
        RunResult(
            Run(
                Case(suite, instance, function, dimension, 10_000 * dimension),
                Entrant(label, "de", "cr=0.3,f=0.7"),
                seed,
                paper,
            ),
            {0.5: 10.0 * error + 1, 1.0: float(error)},
            10_000 * dimension,
        )
        for function, runs in errors.items()
        for seed, error in enumerate(runs, 1)
    ]


def save(path, *groups):
    with open_results(path) as file:
        for results in groups:
            for result in results:
                file.add(result)
    return path
