"""A stored search goes on with the points that the release which stored it would have given.

Rounding differs between processors and soon changes a course, so the released code runs here too.
"""

import functools
import json

import numpy as np
import pytest

from deserver import Optimizer
from deserver.algorithms.registry import find, options_class
from tests.support.courses import course, exact_names
from tests.support.formats import extract
from tests.support.released import COMMITS, Release

CASES = [(version, name) for version in COMMITS for name in exact_names(version)]


@pytest.fixture(scope="module")
def released_courses(tmp_path_factory):
    @functools.cache
    def run(version):
        release = Release(tmp_path_factory.mktemp("release"), version=version)
        done = release.python("-m", "tests.support.courses", version)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.mark.slow
@pytest.mark.xdist_group("released courses")
@pytest.mark.parametrize(("version", "name"), CASES)
def test_it_goes_on_exactly_also_when_saved_again(version, name, released_courses, tmp_path):
    saved, expected = extract(version, name, tmp_path), released_courses(version)[name]
    Optimizer.load(saved).save(tmp_path / "again")
    for path in (saved, tmp_path / "again"):
        np.testing.assert_allclose(course(path, version, name), expected, rtol=1e-9, atol=1e-12)


def test_only_these_defaults_have_changed_their_meaning():
    kinds = {name: options_class(find(name)) for name in exact_names(1)}
    changed = {name for name, kind in kinds.items() if kind.parse({}, stored={}) != kind()}
    assert changed == {"mrde", "edev", "epsde", "mtcode"}
