"""Every suite against values computed with the organisers' code (see reference/README.md)."""

import csv
from collections import defaultdict
from pathlib import Path

import deserver_cec
import numpy as np
import pytest
from deserver_cec._suites import SUITES, cec2017

from tests.cec.suites import ORGANISERS_DATA, every_problem, require_suite

REFERENCE = Path(__file__).parent / "reference"
PRIMES = {1: 2, 2: 3, 3: 5, 4: 7}


def reference_point(f, point):
    u = (np.arange(1, f.dimension + 1) * np.sqrt(PRIMES[point])) % 1.0
    low, high = f.start_low, f.start_high
    if f.suite == "cec2011" and f.function in (5, 6):
        low, high = 0, 3
    if point < 4 or f.optimum is None:
        return low + (high - low) * u
    centre = f.optimum
    if (f.suite, f.function) == ("cec2017", 9):
        centre = cec2017.load_frame(9, f.dimension, 0).shift
    return centre + 0.01 * (high - low) * (u - 0.5)


def tolerance(f, point, value):
    if (f.suite, f.function) == ("cec2011", 3):
        return 1e-6 * abs(value)
    amplifies_rounding = (f.suite, f.function) == ("cec2013", 8) and point < 4
    return (2e-3 if amplifies_rounding else 1e-9) * max(abs(value), 1)


def mismatches(file, suite, *, data=None, dimensions=None):
    cases = defaultdict(dict)
    with (REFERENCE / f"{file}.csv").open() as lines:
        for row in csv.DictReader(lines):
            problem = int(row["function"]), int(row["dimension"])
            cases[problem][int(row["point"])] = float(row["value"])
    assert len({function for function, _ in cases}) >= SUITES[suite].size - 1
    wrong = []
    for (function, dimension), values in cases.items():
        if dimensions and dimension not in dimensions:
            continue
        f = deserver_cec.problem(suite, function, dimension, noise=False, data=data)
        computed = f(np.array([reference_point(f, point) for point in values]))
        for (point, value), got in zip(values.items(), computed, strict=True):
            if not abs(got - value) <= tolerance(f, point, value):
                wrong.append((f, point, got, value))
    return wrong


@pytest.mark.parametrize("suite", SUITES)
def test_values_equal_the_official_code(suite):
    require_suite(suite)
    assert mismatches("cec2015-substitute" if suite == "cec2015" else suite, suite) == []


@pytest.mark.skipif(not ORGANISERS_DATA.is_dir(), reason="needs the organisers' CEC2015 data")
def test_cec2015_equals_the_official_code_on_the_organisers_data():
    dimensions = [d for d in (10, 30, 50, 100) if (ORGANISERS_DATA / f"M_1_D{d}.txt").exists()]
    assert dimensions
    assert mismatches("cec2015", "cec2015", data=ORGANISERS_DATA, dimensions=dimensions) == []


@pytest.mark.parametrize(
    ("control", "value"),
    [(1.1675, 20.8544368088), (2, 23.9329626857), (3, 41.7654755659), (5, 115.0361189245)],
)
def test_stirred_tank(control, value):
    assert deserver_cec.problem("cec2011", "T04")([control]) == pytest.approx(value, abs=1e-9)


def test_stirred_tank_has_the_best_known_value_at_the_edge_of_a_jump():
    f = deserver_cec.problem("cec2011", "T04")
    sides = f(0.959709873845397 + np.array([[-2e-14], [2e-14]]))
    assert sorted(sides) == [pytest.approx(13.7707622367, abs=1e-8), pytest.approx(14.3178, 1e-5)]


@pytest.mark.parametrize("suite", sorted(set(SUITES) - {"cec2011"}))
def test_the_optimum_is_in_the_box_and_has_the_optimum_value(suite):
    for f in every_problem(suite, noise=False):
        assert (f.low <= f.optimum).all() and (f.optimum <= f.high).all(), f
        assert abs(f(f.optimum) - f.optimum_value) < 1e-9, f


@pytest.mark.parametrize("suite", SUITES)
def test_a_value_does_not_depend_on_its_batch(suite):
    rng = np.random.default_rng(0)
    problems = zip(*(every_problem(suite, seed=1) for _ in range(2)), strict=True)
    for at_once, in_pieces in problems:
        x = rng.uniform(at_once.low, at_once.high, (23, at_once.dimension))
        pieces = np.split(np.asfortranarray(x), [1, 2, 4, 7, 16])
        values = np.concatenate([in_pieces(piece) for piece in pieces])
        np.testing.assert_array_equal(values, at_once(x), err_msg=repr(at_once))
