"""Observations and predictions that are pandas series."""

import numpy as np
import pandas as pd
import pytest

import deserver
from deserver import Observations, Optimizer

DAYS, T = pd.date_range("2024-05-01", periods=20), np.arange(20.0)


def value_of(observations, predictions):
    optimizer = Optimizer([(0, 1)], observations=observations, max_evaluations=5)
    optimizer.tell(optimizer.ask(1)[0], predictions)
    return optimizer.best.value


def test_newest_first_data_give_the_right_slope():
    measured = pd.Series(1 + 2 * T, DAYS).sort_index(ascending=False)
    result = deserver.minimize(
        lambda x: pd.Series(x[0] + x[1] * T, DAYS),
        [(-50, 50)] * 2,
        observations=Observations(measured, at=measured.index),
        max_evaluations=40,
        seed=1,
    )
    assert result.x == pytest.approx([1, 2])


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        DAYS.tz_localize("UTC"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        pd.Index(DAYS.date),
        pd.Index(T / 10),
        pd.Index(range(2000, 2020), name="year"),
    ],
)
def test_predictions_are_taken_at_the_measured_places(index):
    whole = pd.Series(T, index)
    measured = whole.iloc[[7, 2, 11]]
    assert value_of(measured, whole) == 0
    assert value_of({"q": measured}, {"q": whole.iloc[::-1]}) == 0
    assert value_of({"q": measured, "h": -whole}, pd.DataFrame({"h": -whole, "q": whole})) == 0
    assert value_of(measured, [7, 2, 11]) == 0
    assert value_of(Observations(measured, sigma=whole), [14, 4, 22]) == 3


def test_an_index_that_only_counts_rows_is_no_place():
    assert value_of(pd.Series(T).iloc[[7, 2]], pd.Series([7.0, 2.0])) == 0


def test_an_index_that_does_not_fit_is_named():
    with pytest.warns(UserWarning, match="does not have each place"):
        value_of(pd.Series(T, DAYS), pd.Series(T, DAYS + pd.Timedelta("12h")))
    with pytest.warns(UserWarning, match="does not rise"):
        value_of(T, pd.Series(T, DAYS[::-1]))


def test_a_checkpoint_that_kept_no_index_goes_on(tmp_path):
    settings = {"checkpoint": tmp_path / "run", "seed": 1}
    for observations, budget in ((T, 3), (pd.Series(T, DAYS), 5)):
        result = deserver.minimize(
            lambda x: x[0] * T,
            [(0, 2)],
            observations=observations,
            max_evaluations=budget,
            **settings,
        )
    assert result.nfev == 5
