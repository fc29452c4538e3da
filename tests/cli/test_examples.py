"""The examples, each checked against a calculation of its own."""

import importlib.util
import math
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize

from tests.simulation.support import as_json, edit, refusal
from tests.support.tools import ROOT, not_on_windows, require, unavailable


def example(name, tmp_path, file="problem.toml", budget=None):
    """A copy with a fixed seed. One worker then makes the run the same each time."""
    ignored = shutil.ignore_patterns("*.db*", "*.runs")
    problem = shutil.copytree(ROOT / "examples" / name, tmp_path / name, ignore=ignored)
    problem /= file
    text = re.sub(
        r"(?<=max_evaluations = )\d+", lambda own: str(budget or own[0]), problem.read_text()
    )
    problem.write_text(f"seed = 1\n{text}")
    return problem


def cantilever(h1, h2, h3, width):
    """Mass, largest stress and stiffness by beam theory."""
    heights, arms = np.array([h1, h2, h3]), np.array([900, 600, 300])
    compliance = (arms**3 - (arms - 300) ** 3) / (3 * 210000 * width * heights**3 / 12)
    stress = 2000 * arms / (width * heights**2 / 6)
    return 7.85e-6 * 300 * width * heights.sum(), stress.max(), 1 / compliance.sum()


def test_the_beam_gets_lighter_within_its_limit(tmp_path):
    require("ccx")
    result = as_json("run", example("beam", tmp_path, budget=30))
    mass, stress, _ = cantilever(**result["params"])
    assert result["value"] == pytest.approx(mass)
    assert result["constraints"]["stress"] == pytest.approx(stress, rel=0.15)
    assert (result["feasible"], result["failures"]) == (True, 0)
    assert result["value"] < 0.9 * result["initial"]["value"]


def test_the_beam_trades_mass_against_stiffness(tmp_path):
    require("ccx")
    front = as_json("run", example("beam", tmp_path, "tradeoff.toml", budget=15))["front"]
    stiffnesses = [each["outputs"]["stiffness"] for each in front]
    assert len(front) > 2
    assert stiffnesses == sorted(stiffnesses)
    assert stiffnesses == pytest.approx([cantilever(**it["params"])[2] for it in front], rel=0.05)


@pytest.mark.slow
def test_the_beam_bears_each_of_its_loads(tmp_path):
    require("ccx")
    result = as_json("run", example("beam", tmp_path, "loads.toml", budget=30))
    *heights, width = result["params"].values()
    sideways = 700 * np.array([900, 600, 300]) / (np.array(heights) * width**2 / 6)
    stresses = {case: outputs["stress"] for case, outputs in result["cases"].items()}
    assert stresses["tip"] == pytest.approx(cantilever(**result["params"])[1], rel=0.15)
    assert stresses["side"] == pytest.approx(sideways.max(), rel=0.15)
    assert result["feasible"] and result["constraints"]["stress"] == max(stresses.values())


@pytest.mark.slow
def test_the_amplifier_works_at_eight_corners(tmp_path):
    require("ngspice")
    result = as_json("run", example("amplifier", tmp_path, budget=120))
    r1, r2, rc, re1, _ = result["params"].values()
    assert (len(result["cases"]), result["failures"]) == (8, 0)
    for case, outputs in result["cases"].items():
        supply = 9.9 if "high" in case else 8.1
        current = outputs["up"] * (1 / rc + 1 / 10e3)
        assert outputs["power"] == pytest.approx(
            1e3 * supply * (current + supply / (r1 + r2)), rel=0.05
        )
        gain = 1 / (1 / rc + 1 / 10e3) / (re1 + 0.026 / current)
        assert outputs["gain"] == pytest.approx(20 * np.log10(gain), abs=1)
    assert "high" in result["deciding_cases"]["power"]


@pytest.mark.slow
def test_the_amplifiers_nominal_optimum_fails_where_its_robust_design_works(tmp_path):
    require("ngspice")
    problem = example("amplifier", tmp_path, "tolerances.toml")
    nominal, robust = (
        as_json("verify", problem, "--runs", 8, "--at", design)["share"]
        for design in (
            "r1=91e3,r2=33e3,rc=15e3,re1=470,re2=4.7e3",
            "r1=62e3,r2=20e3,rc=9.1e3,re1=390,re2=2.7e3",
        )
    )
    assert nominal <= 0.5 and robust >= 0.85


def test_the_airfoil_glides_better_and_no_unconverged_run_counts(tmp_path):
    require("xfoil")
    problem = example("airfoil", tmp_path, budget=20)
    result = as_json("run", problem)
    assert result["initial"]["outputs"]["lift"] == pytest.approx(0.8, abs=0.02)  # NACA 2412 at 5°
    assert result["value"] > 1.1 * result["initial"]["value"]
    edit(problem.with_name("session.in"), "ITER 40", "ITER 2")
    assert "VISCAL:  Convergence failed" in refusal("run", problem, "--check")


def test_the_coil_has_the_values_that_made_its_data(tmp_path):
    require("ngspice")
    result = as_json("run", example("coil", tmp_path, budget=45))
    made = {"resistance": 120, "inductance": 1.5e-3, "capacitance": 6.8e-9}
    for name, error in result["fit"]["errors"].items():
        assert abs(result["params"][name] - made[name]) < 4 * error < 0.05 * made[name]


def test_the_fmu_has_the_values_that_made_its_data(tmp_path):
    problem = example("reservoir", tmp_path)
    build = [require("pythonfmu", "fmpy"), "build", "-f", "reservoir.py"]
    subprocess.run(build, cwd=problem.parent, check=True)
    result = as_json("run", problem)
    made = {"delay": 3, "storage": 50, "inflow": 1.5}
    assert (result["failures"], result["fit"]["errors"].keys()) == (0, made.keys())
    for name, error in result["fit"]["errors"].items():
        assert abs(result["params"][name] - made[name]) < 4 * error < 0.2 * made[name]


def test_the_filter_has_its_cutoff_at_1_khz(tmp_path):
    require("ngspice")
    params = as_json("run", example("filter", tmp_path))["params"]
    r1, r2, c1, c2 = params["r1"], params["r2"], int(params["c1"][:-1]) * 1e-9, 10e-9

    def gain(frequency):
        s = 2j * np.pi * frequency
        return -20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))

    assert abs(brentq(lambda f: gain(f) + 3.0103, 10, 1e5) - 1000) < 10
    assert gain(np.linspace(1, 2000, 2000)).max() < 0.501
    assert gain(10e3) < -37.999


def test_the_spring_is_nearly_the_lightest(tmp_path):
    problem = example("spring", tmp_path)
    subprocess.run(
        [require("gfortran"), "-o", "spring", "spring.f90"], cwd=problem.parent, check=True
    )
    materials = {
        "steel": (79300, 700, 7.85e-3),
        "bronze": (41400, 380, 8.86e-3),
        "titanium": (42000, 600, 4.5e-3),
    }

    def mass(wire, coil, turns, material, slack=1.0):
        modulus, allowed, density = materials[material]
        ratio, stiffness = coil / wire, modulus * wire**4 / (8 * coil**3 * turns)
        stress = (4 * ratio + 2) / (4 * ratio - 3) * 3200 * coil / (np.pi * wire**3)
        holds = (stress <= allowed * slack) & (abs(stiffness - 17.5) <= 2.5 * slack) & (ratio >= 3)
        return np.where(holds, density * np.pi**2 / 4 * wire**2 * coil * (turns + 2), np.inf)

    grid = np.meshgrid(np.linspace(2, 8, 300), np.linspace(15, 60, 300), np.arange(3, 16))
    lightest = min(mass(*grid, material).min() for material in materials)
    result = as_json("run", problem)
    assert math.isclose(mass(**result["params"], slack=1.0001), result["value"], rel_tol=1e-5)
    assert result["value"] < 1.1 * lightest


def carry(angle, spin):
    def motion(_, state):
        forward, up = state[2:]
        speed = math.hypot(forward, up)
        ratio = spin * math.pi / 30 * 0.02135 / speed
        air = 0.6 * math.pi * 0.02135**2 / 0.0459 * speed
        drag, lift = air * (0.21 + 0.25 * ratio), air * 0.6 * ratio**0.5
        return forward, up, -drag * forward - lift * up, lift * forward - drag * up - 9.81

    def height(_, state):
        return state[1]

    height.terminal, height.direction = True, -1
    start = [0, 0, 70 * math.cos(math.radians(angle)), 70 * math.sin(math.radians(angle))]
    return solve_ivp(motion, (0, 60), start, events=height, rtol=1e-7).y[0, -1]


@not_on_windows("Windows starts no Python in an empty environment")
def test_the_demo_finds_the_longest_flight_with_no_python_on_the_path(tmp_path):
    demo = subprocess.run(
        [sys.executable, ROOT / "examples/demo.py"],
        env={"PATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stdout + demo.stderr
    assert "100 of 100 evaluations; finished" in demo.stdout
    found = [float(re.search(rf"{name} = (.+)", demo.stdout)[1]) for name in ("angle", "spin")]
    longest = -minimize(lambda x: -carry(*x), [20, 3000], method="Nelder-Mead").fun
    assert carry(*found) > 0.99 * longest


@pytest.mark.slow
def test_the_catchment_is_calibrated_to_three_storms_and_checked_on_a_fourth(tmp_path):
    if importlib.util.find_spec("swmm") is None:
        unavailable("swmm-toolkit is not installed")
    fit = as_json("run", example("catchment", tmp_path, budget=120))["fit"]
    assert fit["series"]["storm4"]["holdout"]
    assert min(fit["series"]["storm4"][key] for key in ("nse", "kge")) > 0.8
    assert 0 < fit["errors"]["imperv"] < 0.1
