"""MTDE against section 3 of its paper."""

import numpy as np
import pytest

from deserver import InputError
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


def test_fewer_topologies_share_the_ranks_from_the_least_connected():
    choice = Run("mtde", topologies="panmictic,small-world").algorithm.donors
    for rank, small_world in [(1, 0.995), (50, 0.75), (51, 0.005), (100, 0.25)]:
        chosen = choice.select_topologies(np.full(20_000, rank - 1))
        expected = [small_world, 0, 0, 1 - small_world]
        assert np.bincount(chosen, minlength=4) / 20_000 == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("selection", "shares"),
    [
        ("ap", [1 / 8, 1 / 8, 5 / 8, 1 / 8]),
        ("pm", [1 / 8 + 1 / 6, 1 / 8, 1 / 8 + 1 / 3, 1 / 8]),
        ("mab", [0, 0, 1, 0]),
        ("random", [1 / 4] * 4),
    ],
)
def test_each_rival_of_the_choice_by_rank_learns_by_its_own_rule(selection, shares):
    """The ring always wins, the small world every other time, and the rest never."""
    run = Run("mtde", selection=selection).start()

    def gains(trials):
        small_world = trials["topology"] == 0
        wins = (trials["topology"] == 2) | (small_world & (small_world.cumsum() % 2 == 0))
        return np.where(wins, 1, -1)

    used = np.array([run.play(gains)["topology"] for _ in range(40)])[10:]
    assert np.bincount(used.ravel(), minlength=4) / used.size == pytest.approx(shares, abs=0.03)
    assert used[:, :50].mean() == pytest.approx(used[:, 50:].mean(), abs=0.15)  # whatever the rank


def test_a_rival_chooses_among_the_given_topologies_only():
    run = Run("mtde", selection="ap", topologies="cellular,panmictic").start()
    for _ in range(5):
        used = run.play(lambda trials: np.where(trials["topology"] == 3, 1, -1))["topology"]
    assert set(used) == {1, 3}
    assert run.algorithm.donors.rival.chances == pytest.approx([0.25, 0.75], abs=0.01)


@pytest.mark.parametrize(("per", "shared"), [("member", True), ("trial", False)])
def test_a_members_three_trials_share_its_topology(per, shared):
    used = Run("mtcode", selection="random", topology_per=per).start().breed()["topology"]
    assert (used.reshape(3, 100) == used[:100]).all() == shared


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topologies": "ring,ring"}, "names one twice"),
        ({"topology": "ring", "selection": "pm"}, "leaves nothing to"),
        ({"topology": "ring", "topologies": "ring,cellular"}, "leaves nothing to"),
    ],
)
def test_options_that_contradict_each_other_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Run("mtjade", **options)


def test_a_hosts_own_checks_still_hold():
    with pytest.raises(InputError, match="equally long"):
        Run("mtcode", f_pool="1,1")
