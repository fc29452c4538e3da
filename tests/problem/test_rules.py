import itertools
import pickle
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, isotonic_regression, minimize

from deserver import Choice, InputError, Integer, Optimizer, Ordered, Real
from deserver.problem.rules.rulebook import Rulebook
from deserver.problem.space import Space
from tests.support.docs import code_blocks
from tests.support.problems import BEAM, BEAM_RULES, run_in_step, run_out_of_order, tell_sphere


def alike(count, variable=(0, 1)):
    return {f"x{index}": variable for index in range(count)}


def joined(count, sign):
    return f" {sign} ".join(alike(count))


def run(space, rules, budget, seed=1, **settings):
    settings = {"algorithm": "de", "options": {"population": 30}, "seed": seed, **settings}
    optimizer = Optimizer(space, rules=rules, max_evaluations=budget, **settings)
    return optimizer, np.array(list(run_in_step(optimizer, tell_sphere).values()))


@pytest.mark.parametrize(
    ("space", "rule"),
    [
        (alike(20), joined(20, "<")),
        (alike(8, Integer(0, 100)), joined(8, "<")),
        (alike(3), "(x0 - 0.3)**2 + (x1 - 0.3)**2 + x2**2 <= 1e-6"),
        (alike(3), "0.5 <= x0**2 + x1**2 + x2**2 <= 0.50001"),
        (alike(3), "x0 < 0.001 and x1 > 0.99 or not x2 <= 0.99999"),
        (alike(2), "floor(100 * x0) >= 99 and floor(100 * x1) < 1"),
        (alike(2), "x0 + x1 <= 1 and x0 - x1 <= 0.1 and x1 - x0 <= 0.1"),
        (alike(2), "abs(x0 - x1) < 1e-7 if x0 > 0.5 else x1 > 2"),
        (alike(3, Real(1e-6, 1e6, log=True)), "1e5 * x0 <= x1 and 1e5 * x1 <= x2"),
        (alike(2, (1e9, 1e9 + 1)), "x0 + 0.99 < x1"),
        (alike(6, Choice(list("abcdefg"))) | {"t": (0, 1)}, "x0 == x1 == x2 != x3 == x4 == 'c'"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_thin_regions_are_kept_to_as_python_reads_them(space, rule):
    optimizer, x = run(space, [rule], 200)
    assert len(np.unique(x, axis=0)) == 200
    assert all(eval(rule, {"floor": np.floor, **each.params}) for each in optimizer.history())


def test_repair_finds_the_nearest_point():
    points = np.random.default_rng(0).random((50, 12))
    repaired = Space.of(alike(12), [joined(12, "<=")]).region.repair(points)
    assert repaired == pytest.approx(np.array([isotonic_regression(x).x for x in points]), abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_repair_agrees_with_scipy_on_random_planes(seed):
    rng = np.random.default_rng(seed)
    normals, inside, points = rng.normal(size=(9, 6)), rng.random(6), rng.random((5, 6))
    limits = normals @ inside + [0, *rng.random(8) / 10]
    sums = [" + ".join(f"{a} * x{at}" for at, a in enumerate(row)) for row in normals]
    rules = [f"{sums[at]} {'<=' if at else '=='} {limits[at]}" for at in range(9)]
    planes = (
        LinearConstraint(normals[1:], ub=limits[1:]),
        LinearConstraint(normals[0], *limits[[0, 0]]),
    )
    for point, found in zip(points, Space.of(alike(6), rules).region.repair(points), strict=True):
        settings = {"bounds": [(0, 1)] * 6, "constraints": planes, "tol": 1e-13}
        nearest = minimize(lambda x, p: ((x - p) ** 2).sum(), inside, point, **settings).x
        assert found == pytest.approx(nearest, abs=1e-5)


def test_repair_makes_many_different_permutations():
    rules = [f"{a} != {b}" for a, b in itertools.combinations(alike(8), 2)]
    space = Space.of(alike(8, Integer(1, 8)), rules)
    x = space.decode(space.region.repair(np.random.default_rng(0).random((20, 8))))
    assert (np.sort(x) == np.arange(1, 9)).all()
    assert len(np.unique(x, axis=0)) == 20


def test_the_first_points_do_not_lie_flat_on_the_rules():
    _, x = run(alike(8), [joined(8, "<=")], 31)
    assert (np.diff(x).min(axis=1) > 1e-6).mean() > 0.5


@pytest.mark.parametrize("seed", range(12))
def test_a_random_small_space_is_exhausted_exactly(seed):
    rng = np.random.default_rng(seed)
    when = rng.choice(["c == 'p'", "a > 0.5", "c != 'q' and b < 8"])
    space = {
        "n": Integer(1, 7, step=3, when=when),
        "a": Real(-0.5, 1.1, step=0.25),
        "b": Ordered([2, 3, 8, 20]),
        "c": Choice(["p", "q", "r"]),
    }
    pool = ["a * b <= n", "n + b > 6", "c == 'r' or a < 0", "n != 4", "not (b == 8 and a > 0)"]
    rules, expected = rng.choice(pool, 2, replace=False), set()
    for n, a, b, c in itertools.product((1, 4, 7), np.arange(-2, 5) / 4, (2, 3, 8, 20), "pqr"):
        point = {"n": n if eval(when, {"a": a, "b": b, "c": c}) else 1, "a": a, "b": b, "c": c}
        if all(eval(rule, dict(point)) for rule in rules):
            expected.add(tuple(point.values()))
    optimizer, _ = run(space, rules, 1000, seed)
    assert sorted(tuple(each.params.values()) for each in optimizer.history()) == sorted(expected)
    assert optimizer.ending == "exhausted"


@pytest.mark.parametrize(
    ("space", "rules", "count"),
    [
        (alike(8, Integer(0, 9)), [joined(8, "<")], 45),
        (alike(10, Integer(0, 100)), [joined(10, "+") + " <= 2"], 66),
        (alike(3, Real(0, 1, step=0.1)), ["x0 + x1 + x2 == 1"], 66),
        (alike(3, Integer(0, 1000)), ["x0**2 + x1**2 + x2**2 <= 2"], 7),
        (alike(2), ["x0 + x1 == 1", "x0 == x1"], 1),
        ({"n": Integer(0, 9), "r": Real(0, 1, when="n > 5")}, ["n < 4"], 4),
        ({"n": Integer(2, 2)}, ["n < 4"], 1),
    ],
)
def test_a_large_space_with_few_allowed_points_is_exhausted(space, rules, count):
    optimizer = Optimizer(space, rules=rules, max_evaluations=1000, seed=1)
    while not optimizer.done:
        tell_sphere(optimizer, optimizer.ask())
    assert optimizer.evaluations == count
    assert pickle.loads(pickle.dumps(optimizer)).ending == "exhausted"


@pytest.mark.parametrize(
    "space", [BEAM, BEAM | {"rib_height": (2, 2), "fibre": Real(0, 1, step=0.5)}]
)
def test_resuming_gives_the_same_points(space):
    def points(between):
        optimizer = Optimizer(space, rules=BEAM_RULES, max_evaluations=70, seed=2)
        return run_out_of_order(optimizer, tell_sphere, 12, between)

    assert points(lambda each: pickle.loads(pickle.dumps(each))) == points(lambda each: each)


def test_a_variable_out_of_use_is_held_and_may_be_left_out():
    space = Space.of(
        {
            "bolt": Ordered([10, 6, 8], when="height > 3"),
            "height": Real(2, 9, when="rib == 'steel'"),
            "rib": Choice(["none", "steel"]),
        }
    )
    assert space.decode(np.array([[0, 1, 0.0], [0, 1, 1]])).tolist() == [[10, 2, 0], [6, 9, 1]]
    assert space.point({"rib": "none"}).tolist() == [10, 2, 0]
    assert space.check(np.array([[8, 5, 0.0]])).tolist() == [[10, 2, 0]]
    with pytest.raises(InputError, match="'height' is missing"):
        space.point({"rib": "steel"})


def test_a_users_point_meets_a_rule_to_rounding():
    space = Space.of(alike(3), ["x0 + x1 <= 0.3", "x0 + x1 + x2 == 1"])
    x = np.array([[0.1, 0.2, 0.7], [0.1, 0.1, 0.8000000001], [0.1, 0.201, 0.699], [0.5, 0.5, 0]])
    first, second, slightly, far = space.breach(x)
    assert 0 == first == second < slightly < far


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (["a <= bb"], "rule 'a <= bb', at character 6: unknown name 'bb'. Did you mean 'b'"),
        (["a + b"], "no condition"),
        (["a * b == 0.5"], "Limit"),
        (["n + m == 5"], "Limit"),
        (["not a != b"], "Limit"),
        (["a == b or n > 2"], "Limit"),
        ([lambda x: True], "must be text"),
        ({"a": "a < b"}, "list of texts"),
        (["a < b"] * 201, "limit is 200"),
        (["a < b" + " " * 9000] * 6, "limit is 50,000"),
        (["a < b", "b < a"], "seems to meet 'a < b', 'b < a' together"),
        (["a + b == 3"], "seems to meet"),
        (["sqrt(-1 - a) < 1"], "seems to meet"),
        (["1 > 2"], "seems to meet"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_bad_rules_are_refused_within_seconds(rules, cause):
    started = time.thread_time()
    with pytest.raises(InputError, match=cause):
        Space.of({"a": (0, 1), "b": (0, 1), "n": Integer(0, 9), "m": Integer(0, 9)}, rules)
    assert time.thread_time() - started < 6


@pytest.mark.parametrize(
    ("a", "b", "cause"),
    [("a > 0", None, "a -> a"), ("b > 0", "a > 0", "rests on itself"), ("", None, "'a': when")],
)
def test_a_bad_when_is_refused(a, b, cause):
    with pytest.raises(InputError, match=cause):
        Space.of({"a": Real(0, 1, when=a), "b": Real(0, 1, when=b)})


def test_the_region_gives_algorithms_each_rule_as_a_column():
    region = Space.of(alike(3, (0, 10)), ["x0 <= x1 <= 8", "x0 + x2 == 10"]).task(0, False).region
    points = np.array([[0.2, 0.5, 0.8], [0.6, 0.5, 0.5], [0.1, 0.9, 0.1]])
    assert np.sign(region.excess(points)).tolist() == [[-1, -1], [1, -1], [-1, 1]]
    assert np.sign(region.gap(points).round(12)).tolist() == [[0], [1], [-1]]


def test_a_stored_space_is_rebuilt_without_a_new_search():
    space = Space.of(BEAM, BEAM_RULES)
    assert Space.from_json(space.to_json()).region is space.region


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rule", [joined(8, "<="), joined(5, "+") + " == 1"])
def test_auto_finds_an_optimum_on_the_rules(rule, seed):
    if "<=" in rule:
        centre = np.random.default_rng(seed).random(8)
        least = ((isotonic_regression(centre).x - centre) ** 2).sum()
    else:
        centre, least = np.array([0.6, 0.4, 0.3, 0.05, -0.2]), 3 * 0.1**2 + 0.05**2 + 0.2**2
    settings = {"max_evaluations": 100 * len(centre), "target": least + 1e-4, "seed": seed}
    optimizer = Optimizer(alike(len(centre)), rules=[rule], **settings)
    run_in_step(optimizer, lambda opt, batch: opt.tell(batch, ((batch.x - centre) ** 2).sum(1)))
    assert optimizer.ending == "target"


@pytest.mark.parametrize("seed", range(2))
def test_auto_finds_the_exact_best_of_steps_and_catalogues(seed):
    sizes = Ordered([1, 1.5, 2.2, 3.3, 4.7, 6.8, 10, 15, 22])
    space = [Real(10, 60, step=0.5), Real(0, 1, step=0.02), sizes, Integer(0, 200, step=5)]
    optimizer = Optimizer(space, max_evaluations=200, seed=seed)
    centre, widths = [41.4, 0.305, 5, 63], [50, 1, 21, 200]
    run_in_step(optimizer, lambda opt, b: opt.tell(b, (((b.x - centre) / widths) ** 2).sum(1)))
    assert optimizer.best.x.tolist() == [41.5, 0.3, 4.7, 65]


def test_the_guides_examples():
    names = {}
    for block in code_blocks("docs/reference/variables.md", "python"):
        exec(block, names)
    assert names["opt"].best.x[:3].tolist() == [32.5, 32.5, 10]
    assert names["mix"].ask(5).x.sum(axis=1) == pytest.approx(1, abs=1e-14)


def test_many_small_rules_are_probed_together_and_repaired_the_shortest_way(monkeypatch):
    rules = [f"x{at}**2 + x{at + 1}**2 + x{at + 2}**2 < 0.001" for at in range(0, 180, 3)]
    optimizer = Optimizer(alike(200, (-1, 1)), rules=rules, max_evaluations=999)
    probed, signed = [], Rulebook.signed
    monkeypatch.setattr(Rulebook, "signed", lambda it, x: probed.append(len(x)) or signed(it, x))
    points = np.random.default_rng(1).random((2, 200))
    before, after = 2 * points - 1, 2 * optimizer._spec.space.region.repair(points) - 1

    balls = before[:, :180].reshape(2, 60, 3)
    nearest = balls * 0.001**0.5 / np.linalg.norm(balls, axis=2, keepdims=True)
    np.testing.assert_allclose(after[:, :180], nearest.reshape(2, -1), atol=1e-5)
    assert (after[:, 180:] == before[:, 180:]).all()
    assert max(probed) == 2 * 4
