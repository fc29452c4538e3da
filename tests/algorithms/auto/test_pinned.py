"""The cached comparison is of this very `auto`. After a deliberate change, run that again too."""

import pytest

from tests.algorithms.auto.test_search import solve
from tests.support.problems import sphere


def test_the_course_from_one_seed_is_pinned():
    # Few enough steps that another processor's rounding stays small.
    history = solve([(-5, 5)] * 3, lambda x: sphere(x) ** 1.5 + x[:, 0], 32).history()
    assert sum(each.x.sum() for each in history) == pytest.approx(95.19952, rel=1e-4)
