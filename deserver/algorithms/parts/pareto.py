"""Comparisons among a few hundred results of several objectives, all to be minimized."""

import numpy as np

from deserver.common.arrays import Bools, Floats, Ints


def dominates(costs: Floats) -> Bools:
    """n by n: whether the row's result is nowhere worse than the column's, and somewhere better."""
    no_worse = np.ones((len(costs), len(costs)), dtype=np.bool_)
    for column in costs.T:
        no_worse &= column[:, None] <= column
    return no_worse & ~no_worse.T


def layers(costs: Floats, enough: int) -> list[Ints]:
    """The front, then the front of the rest, and so on until they hold `enough` results."""
    beats = dominates(costs)
    betters = beats.sum(axis=0)
    found: list[Ints] = []
    while enough > 0 and len(layer := (betters == 0).nonzero()[0]):
        found.append(layer)
        betters -= beats[layer].sum(axis=0)
        betters[layer] = -1
        enough -= len(layer)
    return found


def least_crowded(costs: Floats, count: int) -> Ints:
    """The `count` rows that remain when the one of least crowding distance goes, time and again."""
    rows = np.arange(len(costs))
    halves = costs / 2  # so that differences stay finite
    while len(rows) > count:
        order = halves[rows].argsort(axis=0, kind="stable")
        ascending = np.take_along_axis(halves[rows], order, 0)
        spans = ascending[-1] - ascending[0]
        gaps = np.full(order.shape, np.inf)
        gaps[1:-1] = (ascending[2:] - ascending[:-2]) / np.where(spans > 0, spans, 1.0)
        rows = np.delete(rows, np.bincount(order.ravel(), gaps.ravel()).argmin())
    return rows


def leads(costs: Floats, rivals: Floats) -> Floats:
    """n by k: how far each result is ahead of each rival in the objective where it leads most.

    It is 0 or less where the rival is nowhere worse. The least of a row is the maximin gain.
    """
    columns = np.ascontiguousarray(rivals.T)
    ahead: Floats = columns[0] - costs[:, :1]
    for index in range(1, len(columns)):
        np.maximum(ahead, columns[index] - costs[:, index, None], out=ahead)
    return ahead
