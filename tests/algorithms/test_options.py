"""Options, the list of algorithms, and the guides."""

import json
import re
import subprocess
import sys
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
import pytest
from click.testing import CliRunner

import deserver
from deserver import InputError, Optimizer
from deserver.algorithms.options import Options, option
from deserver.algorithms.registry import find, options_class
from deserver.cli import main
from tests.algorithms import pin
from tests.algorithms.driving import Run
from tests.support.docs import code_blocks
from tests.support.problems import BOX, run_out_of_order, sphere
from tests.support.tools import ROOT


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("de", {"population": 3}, "at least 4, not 3"),
        ("de", {"population": 5, "strategy": "rand/2"}, "at least 6, not 5"),
        ("mtde", {"strategy": "rnd/1"}, "Did you mean 'rand/1'"),
        ("code-mut", {"population": 5}, "at least 6"),
        ("code", {"f_pool": (0.5, 1)}, "equally long"),
        ("mpade", {"shares": (0.5, 0.4, 0.2)}, "sum to 1, not 1.1"),
        ("mpade", {"population": 50_000}, "at most 5000"),
        ("edev", {"shares": "0.1,0.1,0.1,0.6"}, "sum to 1, not 0.9"),
        ("edev", {"shares": (0, 0.1, 0.1, 0.8)}, "above 0"),
        ("edev", {"population": 17}, "at least 18"),
        ("mrde", {"min_population": 70}, "'min_population'"),
        ("mrde", {"max_population": 10**6}, "past the limit"),
        ("lshade", {"population": 10, "final_population": 11}, "must not exceed"),
        ("lsrtde", {"final_population": 3}, "at least 4"),
    ],
)
def test_an_option_that_cannot_work_is_refused_with_the_reason(name, options, reason):
    with pytest.raises(InputError, match=reason):
        Optimizer(BOX, max_evaluations=1000, algorithm=name, options=options)


def extremes(name):
    """Each option at each of its choices and limits."""
    for each in fields(options_class(find(name))):
        rule = each.metadata["rule"]
        least = None if rule.above is None else rule.above + 1e-300
        for value in (*rule.choices, rule.low, least, rule.high):
            if value is not None and each.name not in ("population", "shares"):
                default = getattr(options_class(find(name))(), each.name)
                count = (
                    len(default) if isinstance(default, tuple) and each.name != "topologies" else 1
                )
                yield {each.name: ",".join([str(value)] * count)}


@pytest.mark.parametrize("name", pin.NAMES)
def test_options_at_their_limits_work_or_are_refused(name):
    for options in extremes(name):
        try:
            run = Run(name, dimension=2, budget=200, population=18, **options)
        except InputError:
            assert options.keys() & {"max_population", "min_population"}
            continue
        points = run.step(4).breed().points
        assert ((points >= 0) & (points <= 1)).all(), options


@pytest.mark.parametrize("shares", ["1,0,0", "0,1,0", "0,0,1", "0.5,0.5,0"])
def test_mpade_runs_with_empty_subpopulations(shares):
    run = Run("mpade", population=21, shares=shares).step()
    first = run.values.min()
    assert run.step(30).values.min() < first / 10


@pytest.mark.parametrize("name", pin.NAMES)
def test_the_smallest_population_works_with_many_workers(name):
    options = {"population": Run(name).algorithm.smallest_size}
    optimizer = Optimizer(BOX, max_evaluations=200, algorithm=name, options=options, seed=1)
    run_out_of_order(optimizer, lambda opt, out: opt.tell(out, sphere([c.x for c in out])), 25)
    assert optimizer.evaluations == 200


@pytest.mark.parametrize("name", pin.NAMES)
def test_a_seed_gives_the_run_that_it_gave_before(name):
    assert pin.fingerprint(name) == pytest.approx(json.loads(pin.FILE.read_text())[name], rel=1e-6)


def algorithms(*arguments):
    return CliRunner().invoke(main, ["algorithms", *arguments])


def test_the_command_lists_every_algorithm():
    listed = re.findall(r"^([a-z0-9-]+)  ", algorithms().output, re.M)
    assert listed == deserver.algorithm_names()


def test_the_command_describes_an_algorithm_or_suggests_a_name():
    output = algorithms("MPADE").output
    assert "Cui, Li, Lin" in output
    assert re.search(r"population +Number of members. Default: 200", output)
    refused = algorithms("mpdae")
    assert (refused.exit_code, "Did you mean 'mpade'" in refused.output) == (1, True)


def test_the_listed_defaults_are_accepted_and_change_nothing():
    for entry in json.loads(algorithms("--json").output):
        kind = options_class(find(entry["name"]))
        assert all(option["description"] for option in entry["options"])
        assert kind.parse({each["name"]: each["default"] for each in entry["options"]}) == kind()


def test_the_guide_names_every_algorithm():
    page = (ROOT / "docs/reference/algorithms.md").read_text(encoding="utf-8")
    assert [name for name in deserver.algorithm_names() if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    "page", ["docs/reference/algorithms.md", "docs/guides/adding-a-variant.md"]
)
def test_the_guides_examples_solve_their_problem(page):
    # In a process of its own, so that the new variant does not enter this one's registry.
    script = "\n".join(code_blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert np.abs(float(done.stdout)) < 1e-6


def test_a_stored_search_keeps_the_defaults_that_it_began_with():
    @dataclass(frozen=True)
    class Changed(Options):
        former_defaults: ClassVar = {"rate": "0.1"}
        rate: float = option(0.3, "A rate.")

    @dataclass(frozen=True)
    class Derived(Changed):
        former_defaults: ClassVar = {"greedy": "false"}
        greedy: bool = option(True, "A switch.")

    assert Derived.parse({}) == Derived.parse({}, Derived.defaults()) == Derived(0.3, True)
    assert Derived.parse({}, {}) == Derived(0.1, False)
    assert Derived.parse({}, {"rate": "0.2"}) == Derived(0.2, False)
    assert Derived.parse({"Rate": 0.5}, {"rate": "0.2"}).rate == 0.5
