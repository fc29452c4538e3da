"""MTDE against section 3 of its paper."""

import numpy as np
import pytest

from deserver.algorithms.parts import topologies
from deserver.algorithms.parts.strategies import STRATEGIES
from tests.algorithms.driving import Run, ranked_parents

HOSTS = ["mtde", "mtjade", "mtshade", "mtsade", "mtcode", "mtode", "mtmdepbx"]


def neighbourhoods(choice, topology):
    if topology == "panmictic":
        return [set(range(choice.size)) - {slot} for slot in range(choice.size)]
    table = choice.ensemble()[["small-world", "cellular", "ring"].index(topology)]
    return [set(row.tolist()) - {choice.size} for row in table]


@pytest.mark.parametrize(
    ("rank", "level", "keeps"),
    [(1, 0, 0.99), (25, 0, 0.75), (26, 1, 0.99), (60, 2, 0.9), (76, 3, 0.99), (100, 3, 0.75)],
)
def test_topologies_are_chosen_with_the_frequencies_of_eq_10(rank, level, keeps):
    chosen = Run("mtde").algorithm.donors.select_topologies(np.full(40_000, rank - 1))
    expected = (1 - keeps) / 4 + keeps * (np.arange(4) == level)
    assert np.bincount(chosen) / 40_000 == pytest.approx(expected, abs=0.006)


def test_neighbourhoods_have_the_papers_sizes_and_shapes():
    choice = Run("mtde").algorithm.donors
    ring, cellular = neighbourhoods(choice, "ring"), neighbourhoods(choice, "cellular")
    assert {len(each) for each in ring} == {20}
    assert ring[3] == {*range(93, 100), *range(14)} - {3}
    assert {len(each) for each in cellular} == {12}
    assert cellular[0] == {1, 2, 8, 9, 10, 20, 80, 90, 11, 19, 91, 99}
    assert sum(map(len, neighbourhoods(choice, "small-world"))) == 100 * 10


def test_a_twentieth_of_the_small_worlds_edges_are_rewired():
    linked = topologies.small_world(np.random.default_rng(1), 1000, 10, 0.05, 3)
    assert (linked == linked.T).all()
    assert not linked.diagonal().any()
    assert (linked & ~topologies.ring(1000, 10)).sum() / 10_000 == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("size", [6, 7, 11, 23, 50])
def test_small_neighbourhoods_are_widened_for_the_strategy(size):
    choice = Run(
        "mtde", population=size, strategy="rand/2", rewiring=1, cellular=5
    ).algorithm.donors
    assert (choice.ensemble() < size).sum(axis=2).min() >= 5


@pytest.mark.parametrize("topology", ["small-world", "cellular", "ring", "panmictic"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_donors_are_neighbours_and_differences_point_to_the_better(topology, strategy):
    choice = Run("mtde", topology=topology, strategy=strategy).algorithm.donors
    parents, targets = ranked_parents(100), np.arange(100).repeat(3)
    donors = choice.choose(parents, targets, STRATEGIES[strategy])
    ranks, around = parents.ranks(), neighbourhoods(choice, topology)
    assert (ranks[donors.pairs[0::2]] < ranks[donors.pairs[1::2]]).all()
    for trial, target in enumerate(targets):
        neighbours = ranks[list(around[target])]
        base, guide, pairs = donors.base[trial], donors.guide[trial], donors.pairs[:, trial]
        assert {base, guide, *pairs} - {target} <= around[target]
        assert target not in pairs
        assert (base == target) == strategy.startswith("current")
        if "best" in strategy:
            assert ranks[guide] == neighbours.min()
        if strategy.startswith("rand") and neighbours.min() < ranks[base] < neighbours.max():
            assert ranks[pairs[0::2]].max() < ranks[base] < ranks[pairs[1::2]].min()


def test_the_base_is_a_uniform_neighbour():
    choice = Run("mtde", topology="cellular").algorithm.donors
    donors = choice.choose(ranked_parents(100), np.zeros(24_000, dtype=int), STRATEGIES["rand/1"])
    assert np.unique(donors.base, return_counts=True)[1] == pytest.approx([2000] * 12, rel=0.08)


@pytest.mark.parametrize("host", HOSTS)
def test_every_host_takes_its_donors_from_the_topology(host):
    run = Run(host, topology="ring", **({"jumping_rate": 0} if host == "mtode" else {})).step(3)
    seen = run.watch_donors()
    targets = run.breed().target
    gaps = np.abs(np.vstack([seen[0].base, seen[0].guide, seen[0].pairs]) - targets)
    assert np.minimum(gaps, 100 - gaps).max() == 10


def test_the_hosts_own_best_and_archive_can_be_restored():
    run = Run("mtjade", best="host", archive=1).step(8)
    seen = run.watch_donors()
    run.breed()
    assert set(seen[0].guide) == set(run.values.argsort()[:5])
    assert (seen[0].pairs[-1] >= 100).mean() == pytest.approx(0.5, abs=0.15)
