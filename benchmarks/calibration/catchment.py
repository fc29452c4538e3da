"""The SWMM example: its made-up data, and its standard errors over several searches.

python -m benchmarks.calibration.catchment [--write]

The flows are SWMM's own at `TRUTH`. Their square roots have noise of deviation 0.4 with a
correlation of 0.7 between neighbours, 2% of them are doubled, and each storm has a gap.
"""

import re
import sys
import tempfile
from contextlib import chdir
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from deserver_cec._markdown import markdown_rows
from swmm.toolkit import solver

from deserver import Optimizer
from deserver.common.arrays import Floats
from deserver.simulation.file.problem import load_problem

EXAMPLE = Path(__file__).parents[2] / "examples" / "catchment"
TRUTH = {"imperv": 0.9, "width": 0.7, "store_imp": 1.8, "store_perv": 4, "f_max": 45, "f_min": 6}
ROUTINGS = "DYNWAVE", "KINWAVE"  # the example's, and one whose output is a thousand times rougher
SEEDS = range(1, 6)
# Each storm's steps of five minutes, and its peak in mm/h.
STORMS = {"06/14/2024": (24, 62), "07/02/2024": (54, 30), "08/19/2024": (36, 44)}
STORMS |= {"09/07/2024": (42, 38)}


def flows(routing: str, date: str, **params: float) -> Floats:
    """One storm's outflow. The present folder must hold rain.dat."""

    def filled(match: re.Match[str]) -> str:
        factor, _, name = match[1].rpartition("*")
        return date if name == "date" else repr(float(factor or 1) * params[name])

    template = (EXAMPLE / "catchment.inp.in").read_text().replace(ROUTINGS[0], routing)
    Path("run.inp").write_text(re.sub(r"\{\{(.*?)\}\}", filled, template))
    solver.swmm_open("run.inp", "run.rpt", "run.out")
    solver.swmm_start(1)
    while solver.swmm_stride(3600):
        pass
    solver.swmm_end()
    solver.swmm_report()
    solver.swmm_close()
    found = re.findall(r"(?m)^ +\d\d/\d\d/\d{4} \S+ +(\S+)", Path("run.rpt").read_text())
    return np.array(found, dtype=float)


def measured(rng: np.random.Generator, routing: str, date: str) -> Floats:
    clean = flows(routing, date, **TRUTH)
    noise = rng.normal(0, 0.4, len(clean))
    for at in range(1, len(noise)):
        noise[at] = 0.7 * noise[at - 1] + np.sqrt(1 - 0.7**2) * noise[at]
    values = (np.sqrt(clean) + noise) ** 2 * np.where(rng.random(len(clean)) < 0.02, 2, 1)
    values[rng.integers(10, 60) + np.arange(4)] = np.nan
    return np.asarray(values)


def write_data() -> None:
    rng, lines = np.random.default_rng(1), []
    for date, (steps, peak) in STORMS.items():
        for step in range(steps):
            when = datetime.strptime(date, "%m/%d/%Y") + timedelta(minutes=30 + 5 * step)
            rain = peak * np.exp(-(((step / steps - 0.4) / 0.22) ** 2)) * rng.uniform(0.7, 1.3)
            lines.append(f"{when:%m/%d/%Y %H:%M} {rain:.2f}\n")
    for path in (EXAMPLE / "rain.dat", Path("rain.dat")):
        path.write_text("".join(lines))
    columns = [
        [f"{q:.1f}".replace("nan", "") for q in measured(rng, ROUTINGS[0], date)] for date in STORMS
    ]
    rows = [f"{5 * at},{','.join(row)}\n" for at, row in enumerate(zip(*columns, strict=True), 1)]
    (EXAMPLE / "flows.csv").write_text("".join(["minute,storm1,storm2,storm3,storm4\n", *rows]))


def calibrated(routing: str, seed: int) -> Optimizer:
    """The example's problem, with measurements of its own, searched in this process."""
    spec, rng = load_problem(EXAMPLE / "problem.toml").spec, np.random.default_rng(seed)
    series = zip(spec.observations.items(), STORMS, strict=True)
    optimizer = Optimizer(
        spec.space,
        observations={
            n: each._replace(values=measured(rng, routing, date), sigma=each.sigma[:1], at=None)
            for (n, each), date in series
        },
        cases=spec.cases,
        max_evaluations=spec.max_evaluations,
        seed=seed,
    )
    while not optimizer.done:
        for candidate in optimizer.ask():
            optimizer.tell(candidate, {str(candidate.case): flows(routing, **candidate.params)})
    return optimizer


def row(routing: str) -> list[str]:
    fits = [calibrated(routing, seed) for seed in SEEDS]
    found, truth = [each.uncertainty() for each in fits], np.array(list(TRUTH.values()))
    ends = np.array([each.intervals for each in found])
    held = (ends[..., 0] <= truth) & (ends[..., 1] >= truth)
    checks = [each.fit_quality()["storm4"] for each in fits]
    for doubt in filter(None, (each.doubt for each in found)):
        print(f"{routing}: {doubt}", file=sys.stderr)
    return [
        f"`{routing}`",
        f"{sum(np.isfinite(each.errors).all() for each in found)} of {len(found)}",
        f"{sum(each.reliable for each in found)} of {len(found)}",
        f"{held.sum()} of {held.size}",
        f"{np.median([each.nse for each in checks]):.2f}",
        f"{np.median([each.kge for each in checks]):.2f}",
    ]


def report() -> str:
    header = ["Routing", "With every error", "Vouched for", "Intervals hold", "NSE", "KGE"]
    return markdown_rows([header, *map(row, ROUTINGS)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if sys.argv[1:] == ["--write"]:
            write_data()
        else:
            Path("rain.dat").write_text((EXAMPLE / "rain.dat").read_text())
            print(report())
