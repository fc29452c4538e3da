"""The values that reach a simulator: preferred numbers, and formats that round."""

import re

import numpy as np
import pytest

from deserver import InputError
from deserver.simulation.file.problem import load_problem
from deserver.simulation.file.warnings import warnings_about
from deserver.simulation.inputs.rounding import Rounding
from tests.simulation.support import write_simple


@pytest.mark.parametrize(
    ("series", "low", "high", "values"),
    [
        ("E6", 1e-9, 1e-8, [1e-9, 1.5e-9, 2.2e-9, 3.3e-9, 4.7e-9, 6.8e-9, 1e-8]),
        ("e12", 600, 1300, [680, 820, 1000, 1200]),
        ("E24", 2400, 4700, [2400, 2700, 3000, 3300, 3600, 3900, 4300, 4700]),
        ("E48", 8.6, 10.5, [8.66, 9.09, 9.53, 10, 10.5]),
        ("E96", 470, 525, [475, 487, 499, 511, 523]),
        ("R5", 1, 10, [1, 1.6, 2.5, 4, 6.3, 10]),
        ("R20", 0.3, 0.5, [0.315, 0.355, 0.4, 0.45, 0.5]),
    ],
)
def test_a_series_is_a_catalogue(tmp_path, series, low, high, values):
    a = f"series = '{series}', low = {low}, high = {high}"
    (found,) = load_problem(
        write_simple(tmp_path, "command = 'echo {{a}}'", a=a)
    ).spec.space.variables
    assert list(found.values) == values


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ("series = 'E25', low = 1, high = 9", "Did you mean 'E24'"),
        ("series = 'E6', low = 0, high = 9", "needs 0 < low"),
        ("series = 'E6', low = 7, high = 9", "has no value from"),
        ("series = 'E6', low = 7", "a.high is missing"),
        ("values = [0.315, 0.45]", "a = 0.45 reaches the simulator as 0.5"),
        ("choices = [0.315, 1]", "a = 0.315 reaches the simulator as 0.3"),
    ],
)
def test_a_faulty_catalogue_is_named(tmp_path, a, message):
    with pytest.raises(InputError, match=re.escape(message)):
        warnings_about(load_problem(write_simple(tmp_path, "command = 'echo {{a:.1f}}'", a=a)))


def test_a_catalogue_value_that_only_loses_its_last_digits_gets_a_warning(tmp_path):
    problem = write_simple(tmp_path, "command = 'echo {{a:.4f}}'", a="values = [0.333333, 1]")
    (warning,) = warnings_about(load_problem(problem))
    assert "reaches the simulator as 0.3333" in warning


@pytest.mark.parametrize("form", [".2f", ".3g", ".2e"])
def test_rounding_keeps_to_the_rules(tmp_path, form):
    problem = write_simple(
        tmp_path,
        f"command = 'echo {{{{a:{form}}}}} {{{{b:{form}}}}}'",
        top="rules = ['a*a + b*b <= 100']",
        a="low = 0, high = 20 }\nb = { low = 0, high = 20",
    )
    setup = load_problem(problem).setup
    rounding = Rounding(setup.scope, setup.inputs)
    for angle in np.linspace(0, np.pi / 2, 60):
        x = 9.9999999 * np.array([np.cos(angle), np.sin(angle)])
        written = rounding.as_written(x)
        assert written.tolist() == [float(format(each, form)) for each in written]
        assert np.square(written).sum() <= 100 + 1e-9
        assert np.abs(written - x).max() < 0.02


@pytest.mark.parametrize(("digits", "warned"), [(1, 1), (6, 0)])
def test_a_coarse_format_in_an_equality_rule_gives_a_warning(tmp_path, digits, warned):
    path = write_simple(tmp_path, f"command = 'echo {{{{a:.{digits}f}}}} {{{{b}}}}'")
    text = path.read_text().replace("[simulation]", "b = { low = 0, high = 1 }\n[simulation]")
    path.write_text(f'rules = ["a + b == 1"]\n{text}')
    assert sum("may break a rule" in it for it in warnings_about(load_problem(path))) == warned
