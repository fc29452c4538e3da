"""NIST's certified nonlinear regressions, read from their files."""

import re
from pathlib import Path

import numpy as np

from benchmarks.calibration.models import FitProblem
from deserver.common.arrays import Floats

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
_FIRST_DATA_LINE = 60


def nist_problem(path: Path) -> FitProblem:
    """Each bound is past both starting values: the lower by the larger size, the upper by twice."""
    text = path.read_text()
    rows = re.findall(r"^\s*b\d+\s*=(.*)$", text, re.MULTILINE)
    *starts, parameters, errors = np.array([row.split() for row in rows], dtype=float).T
    size = np.abs(starts).max(axis=0)
    low, high = np.min(starts, axis=0) - size, np.max(starts, axis=0) + 2 * size

    observed, *inputs = np.loadtxt(text.splitlines()[_FIRST_DATA_LINE:]).T
    left, right = re.findall(r"(?ms)^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text)[0]
    formula = compile(" ".join(right.split()).replace("[", "(").replace("]", ")"), path, "eval")
    names = dict(zip(["x"] if len(inputs) == 1 else ["x1", "x2"], inputs, strict=True))

    def predict(x: Floats) -> Floats:
        values = {f"b{number}": value for number, value in enumerate(x, start=1)}
        return np.asarray(eval(formula, {"__builtins__": {}}, _FUNCTIONS | names | values))

    least = float(re.findall(r"Residual Sum of Squares:\s*(\S+)", text)[0])
    observed = observed if left == "y" else np.log(observed)
    return FitProblem(path.stem, predict, observed, low, high, least, (parameters, errors))
