"""Final errors, cached in one CSV file for each method, so that a run can stop and go on."""

import ast
import csv
import hashlib
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.compare.methods import METHODS
from benchmarks.compare.plan import Contest
from benchmarks.compare.problems import BenchmarkProblem, CountedObjective, Finished

FOLDER = Path(__file__).parent / "results"
DIGEST = FOLDER / "auto.sha256"
"""The `source_digest` of the code that made the cached runs of `auto`."""

_PACKAGE = Path(__file__).parents[2] / "deserver"
_MODELS = "acquisition distances gaussian_process local_quadratic qp rbf scaling warping"
_SOURCES = [
    *sorted((_PACKAGE / "algorithms" / "auto").rglob("*.py")),
    *(_PACKAGE / "models" / f"{name}.py" for name in _MODELS.split()),
]
_COLUMNS = ("suite", "function", "dimension", "budget", "seed", "error")


class ComparedRun(NamedTuple):
    problem: BenchmarkProblem
    budget: int  # runs a variable, or rounds
    seed: int


def load(method: str, folder: Path = FOLDER) -> dict[ComparedRun, float]:
    """The cached errors of one method."""
    path = folder / f"{method}.csv"
    if not path.exists():
        return {}
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    return {
        ComparedRun(
            BenchmarkProblem(suite, int(function), int(dimension)), int(budget), int(seed)
        ): float(error)
        for suite, function, dimension, budget, seed, error in rows
    }


def source_digest(paths: Iterable[Path] = _SOURCES) -> str:
    """A hash of the code of `auto` and its models, which comments and docstrings do not change."""
    digest = hashlib.sha256()
    for path in paths:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        digest.update(ast.unparse(tree).encode())
    return digest.hexdigest()


def forget(method: str) -> None:
    """Drops a method's cached errors."""
    (FOLDER / f"{method}.csv").unlink(missing_ok=True)


def complete(method: str, contests: Iterable[Contest], folder: Path = FOLDER) -> None:
    """Makes those of a method's runs that the cache lacks."""
    cached = load(method, folder)
    jobs: dict[ComparedRun, list[ComparedRun]] = {}
    for contest in contests:
        if method not in contest.methods:
            continue
        for seed in contest.seeds_of(method):
            for run in (ComparedRun(problem, contest.budget, seed) for problem in contest.problems):
                if run not in cached:
                    key = run._replace(budget=0) if METHODS[method].anytime else run
                    jobs.setdefault(key, []).append(run)
    for runs in jobs.values():
        _append(folder / f"{method}.csv", runs, errors_of(method, runs))


def errors_of(method: str, runs: list[ComparedRun]) -> list[float]:
    """The errors of runs that differ only in their budget, from the longest of them."""
    problem, budget, seed = max(runs)
    unit = METHODS[method].round_size or problem.dimension
    objective = CountedObjective(problem, budget * unit)
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        METHODS[method].run(objective, seed)
    return [objective.error_after(run.budget * unit) for run in runs]


def _append(path: Path, runs: list[ComparedRun], errors: list[float]) -> None:
    with path.open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(_COLUMNS)
        for (problem, budget, seed), error in zip(runs, errors, strict=True):
            writer.writerow([*problem, budget, seed, f"{error:.7g}"])
