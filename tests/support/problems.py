"""Small problems, and ways to drive an optimizer or a session through them."""

import math

import numpy as np

from deserver import Choice, Integer, Ordered, Real

BOX = [(-5.0, 5.0)] * 3
MIXED = {
    "width": Real(-3.0, 0.1),
    "rate": Real(1e-4, 0.3, log=True),
    "turns": Integer(1, 12),
    "core": Choice(["air", "iron", "ferrite"]),
    "gap": (0.1, 0.1),
}
MIXED_LOW = np.array([-3.0, 1e-4, 1, 0, 0.1])
MIXED_HIGH = np.array([0.1, 0.3, 12, 2, 0.1])
BEAM = {
    "h1": Real(1, 6, step=0.1),
    "h2": Real(1, 6, step=0.1),
    "holes": Integer(0, 11, step=4),
    "bolt": Ordered([6, 8, 10.5, 12]),
    "rib": Choice(["none", "steel"]),
    "rib_height": Real(2, 10, when="rib == 'steel'"),
    "resin": (0, 1),
    "fibre": (0, 1),
}
BEAM_RULES = ["h2 <= h1", "rib == 'steel' or h2 * bolt > 30", "resin + 2 * fibre == 1"]


def assert_is_beam(params):
    """Judges a point of BEAM under BEAM_RULES without the product's help."""
    h1, h2, holes, bolt, rib, rib_height, resin, fibre = params.values()
    assert 1 <= h2 <= h1 <= 6
    assert (h1, h2) == (round(h1, 1), round(h2, 1))
    assert repr(holes) in ("0", "4", "8")
    assert repr(bolt) in ("6", "8", "10.5", "12")
    assert rib == "steel" or (h2 * bolt > 30 and rib_height == 2)
    assert abs(resin + 2 * fibre - 1) < 1e-13


def sphere(x):
    return ((np.asarray(x) - 1.25) ** 2).sum(axis=-1)


def design(params):
    """A value and one constraint over MIXED. The best point presses on a bound and on both."""
    value = (params["width"] - 1) ** 2 + math.log(params["rate"] / 0.01) ** 2 - params["turns"]
    return value + {"air": 2, "iron": 0, "ferrite": 1}[params["core"]], [params["turns"] - 7.5]


def fragile_design(params):
    """As `design`, with about a quarter of the points failing, each in one of five ways."""
    value, constraints = design(params)
    failures = [
        (None, None),
        (math.nan, constraints),
        (-math.inf, constraints),
        (RuntimeError("mesh failed"), None),
        (-1e9, [math.nan]),
    ]
    lot = int(abs(value) * 1e6) % 20
    return failures[lot] if lot < len(failures) else (value, constraints)


def tell_sphere(optimizer, candidates):
    optimizer.tell(candidates, [sphere(each.x) for each in candidates])


def tell_fragile(optimizer, candidates):
    outcomes = [fragile_design(each.params) for each in candidates]
    optimizer.tell(candidates, [value for value, _ in outcomes], [row for _, row in outcomes])


def run_in_step(optimizer, tell, count=None):
    """Asks and tells in turn, to the end. Returns each id's point."""
    points = {}
    while not optimizer.done:
        batch = optimizer.ask(count)
        assert len(batch), "nothing is pending, so there must be a candidate"
        points.update(zip(batch.ids.tolist(), batch.x.tolist(), strict=True))
        tell(optimizer, batch)
    return points


def run_out_of_order(optimizer, tell, workers, between=lambda optimizer: optimizer, out=()):
    """Keeps up to `workers` candidates out and tells them at random. Returns each id's point.

    `between` may put another optimizer in this one's place after each round.
    """
    rng, points, out = np.random.default_rng(0), {}, list(out)
    while not optimizer.done:
        batch = ask_now(optimizer, workers - len(out))
        assert not points.keys() & set(batch.ids.tolist()), "an id was handed out twice"
        points.update(zip(batch.ids.tolist(), batch.x.tolist(), strict=True))
        out += batch
        assert out, "nothing is pending, so there must be a candidate"
        out = [out[index] for index in rng.permutation(len(out))]
        finishing = int(rng.integers(1, workers + 1))
        tell(optimizer, out[:finishing])
        del out[:finishing]
        optimizer = between(optimizer)
    return points


def ask_now(optimizer, count=None):
    """An ask that does not wait, whether local or remote."""
    if hasattr(optimizer, "save"):
        return optimizer.ask(count)
    return optimizer.ask(count, wait_seconds=0)
