import pickle
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
from deserver_cec import problem
from deserver_cec._suites import packages

from deserver import DeserverError, InputError
from tests.cec.suites import every_problem, require_suite
from tests.support.docs import code_blocks


def test_one_point_gives_a_float_and_no_point_an_empty_array():
    f = problem("CEC-2017", "F5", 10)
    assert f([1] * 10) == f(np.ones((1, 10)))[0]
    assert isinstance(f([1] * 10), float)
    assert f(np.empty((0, 10))).shape == (0,)


@pytest.mark.parametrize("x", [np.ones((3, 9)), np.ones((2, 3, 10)), 1.0, "text", [[1], [1, 2]]])
def test_other_shapes_are_refused(x):
    with pytest.raises(InputError, match="x must"):
        problem("cec2017", 1, 10)(x)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("cec2019", 1, 10), {}, "unknown suite 'cec2019'. Choose from cec2005"),
        (("cec2017", 0, 10), {}, "choose from 1 to 30"),
        (("cec2017", 1, 20), {}, "choose from 10, 30, 50, 100"),
        (("cec2017", 1), {}, "needs a dimension"),
        (("cec2011", "T01", 30), {}, "choose from 6"),
        (("cec2017", 1, 10), {"data": "."}, "only cec2015"),
        (("cec2005", 4, 10), {"seed": -1}, "seed"),
        (("cec2015", 1, 10), {"data": "no such folder"}, "not a folder"),
    ],
)
def test_bad_arguments_are_named(arguments, keywords, message):
    with pytest.raises(InputError, match=message):
        problem(*arguments, **keywords)


@pytest.mark.parametrize("function", [4, 17, 24, 25])
def test_noise_follows_the_seed_and_survives_pickling(function):
    f, x = problem("cec2005", function, 10, seed=1), np.ones((5, 10))
    first = f(x)
    assert f.noisy and len(set(first)) == 5
    assert (problem("cec2005", function, 10, seed=1)(x) == first).all()
    assert (problem("cec2005", function, 10, seed=2)(x) != first).all()
    assert (pickle.loads(pickle.dumps(f))(x) == f(x)).all()
    assert len(set(problem("cec2005", function, 10, noise=False)(x))) == 1


def test_unbounded_functions_start_away_from_their_optimum():
    for f in (problem("cec2005", 7, 30), problem("cec2005", 25, 30)):
        assert (f.optimum < f.start_low).any()
    assert np.isfinite(problem("cec2005", 25, 10)(np.full(10, 1e3)))


def test_changing_the_bounds_of_one_problem_leaves_the_next_alone():
    problem("cec2017", 1, 10).optimum[:] = 0
    f = problem("cec2017", 1, 10)
    assert f(f.optimum) == 100


def test_cec2011_takes_the_corners_of_its_boxes_and_refuses_nan_safely():
    for f in every_problem("cec2011"):
        values = f(np.array([f.low, f.high, np.full(f.dimension, np.nan)]))
        assert values.shape == (3,) and np.isnan(values[2]), f


def test_cec2011_has_the_official_bounds():
    require_suite("cec2011")
    dispatch = problem("cec2011", "T11.2")
    assert (dispatch.low < dispatch.high).sum() == 216
    assert problem("cec2011", 3).low.tolist() == [0.6]


@pytest.fixture
def data_folder(tmp_path):
    """CEC2015's F6 at 10D, with its optimum at all twos."""
    np.savetxt(tmp_path / "shift_data_6.txt", np.full((1, 100), 2.0))
    np.savetxt(tmp_path / "M_6_D10.txt", np.eye(10))
    (tmp_path / "shuffle_data_6_D10.txt").write_text("3 1 2 4 5 6 7 8 10 9\r\n", "utf-16")
    return tmp_path


def test_cec2015_reads_a_folder_or_says_that_it_is_a_substitute(data_folder):
    f = problem("cec2015", 6, 10, data=data_folder)
    assert f(np.full(10, 2)) == pytest.approx(600) and not f.substitute
    assert "substitute" in repr(problem("cec2015", 6, 10))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("M_6_D10.txt", None, "is missing"),
        ("M_6_D10.txt", "1 2 3", "100 finite numbers"),
        ("shift_data_6.txt", "<html>", "numbers only"),
        ("shuffle_data_6_D10.txt", "0 1 2 3 4 5 6 7 8 9", "permutations of 1 to 10"),
    ],
)
def test_a_bad_data_file_is_named(data_folder, name, text, message):
    (data_folder / name).unlink()
    if text:
        (data_folder / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        problem("cec2015", 6, 10, data=data_folder)


def test_another_release_of_a_data_package_is_refused(monkeypatch):
    monkeypatch.setitem(packages._VERSIONS, "opfunu", "0.0.1")
    with pytest.raises(DeserverError, match=f"but {metadata.version('opfunu')} is installed"):
        packages.package_file("opfunu", "anything")


WITHOUT_MINIONPY = """
import sys
from importlib import metadata
sys.modules.update(minionpy=None, scipy=None, matplotlib=None)
real = metadata.distribution
metadata.distribution = lambda name: real("absent" if name == "minionpy" else name)

import deserver_cec.cli
for year in (2005, 2013, 2014, 2015, 2017):
    deserver_cec.problem(year, 1, 10)([0] * 10)
deserver_cec.cli.main(["run", "--suite", "cec2022"])
"""


def test_without_minionpy_only_its_suites_are_missing(tmp_path):
    command = [sys.executable, "-c", WITHOUT_MINIONPY]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: this suite needs minionpy")
    assert 'pip install ".[cec]"' in done.stderr


def test_the_guides_python_example(capsys):
    exec(code_blocks("docs/reference/cec.md", "python")[0], {})
    assert 0 <= float(capsys.readouterr().out) < 100
