"""What is run: the sets of problems, the budgets, and the methods that enter."""

from typing import NamedTuple

from benchmarks.compare.devices import bounded, constrained
from benchmarks.compare.methods import METHODS
from benchmarks.compare.problems import BenchmarkProblem
from benchmarks.compare.smooth import FORMULAS

_CEC2011_DIMENSIONS = {
    **{1: 6, 2: 30, 3: 1, 4: 1, 5: 30, 6: 30, 7: 20, 8: 7},
    **{10: 12, 13: 6, 14: 13, 15: 15, 21: 26, 22: 22},
}
_G_DIMENSIONS = dict(
    enumerate((13, 20, 10, 5, 4, 2, 10, 2, 7, 8, 2, 3, 5, 10, 3, 5, 6, 9, 15, 24, 7, 22, 9, 2), 1)
)


def _suite(name: str, size: int, dimension: int) -> list[BenchmarkProblem]:
    return [BenchmarkProblem(name, number, dimension) for number in range(1, size + 1)]


_BOUNDED = [
    BenchmarkProblem("bounded", number, dimension)
    for number, (dimension, _) in enumerate(bounded.MODELS.values(), 1)
]
_CONSTRAINED = [
    BenchmarkProblem("constrained", number, model.dimension)
    for number, model in enumerate(constrained.MODELS.values(), 1)
]
_G = [BenchmarkProblem("g", *each) for each in _G_DIMENSIONS.items()]
_CEC2011 = [BenchmarkProblem("cec2011", *each) for each in _CEC2011_DIMENSIONS.items()]

SETS = {
    "CEC2017 10D": _suite("cec2017", 30, 10),
    "CEC2022 10D": _suite("cec2022", 12, 10),
    "CEC2017 30D": _suite("cec2017", 30, 30),
    "CEC2011": _CEC2011,
    "g13 to g24": _G[12:],
    # The peers with Gaussian processes are too slow for the others. g16 has 38 constraints.
    "Small CEC2011": [each for each in _CEC2011 if each.dimension <= 12],
    "Small g13 to g24": [each for each in _G[12:] if each.dimension <= 6 and each.function != 16],
    "BBOB 10D": _suite("bbob", 24, 10),
    "smooth 10D": _suite("smooth", len(FORMULAS), 10),
    "smooth 30D": _suite("smooth", len(FORMULAS), 30),
    "smooth 100D": _suite("smooth", len(FORMULAS), 100),
    # For development.
    "Bounded": _BOUNDED,
    "Mixed": _BOUNDED[::2] + _suite("smooth", len(FORMULAS), 10),
    "Constrained": _CONSTRAINED + _G[:12],
}


class Contest(NamedTuple):
    """A set of problems at a budget per variable. Each method runs once with each seed."""

    name: str
    budget: int
    methods: tuple[str, ...]
    seeds: int = 3

    @property
    def problems(self) -> list[BenchmarkProblem]:
        return SETS[self.name]

    @property
    def title(self) -> str:
        size = METHODS[self.methods[0]].round_size
        return f"{self.name}, {self.budget:,}" + (f" rounds of {size}" if size else "·D")

    def seeds_of(self, method: str) -> range:
        return range(1, min(self.seeds, METHODS[method].most_seeds or self.seeds) + 1)

    @property
    def with_workers(self) -> "Contest":
        """The same, with 8 workers for auto alone."""
        return self._replace(methods=("auto-8", *self.methods[1:]))


_ALWAYS = ("auto", "arrde", "lshade", "lsrtde", "rdex", "cma")
_USUAL = (*_ALWAYS, "scipy", "nevergrad")
_LOCAL = ("auto", "cobyqa", "cobyla", "cma", "scipy")

# All of this is cached. Raise `seeds` or add a method, and the command makes the missing runs.
DESIGN_CONTESTS = [
    Contest("g13 to g24", 20, _LOCAL),
    Contest("g13 to g24", 100, _LOCAL),
    Contest("CEC2011", 20, (*_LOCAL, "dycors", "arrde")),
    Contest("CEC2011", 100, (*_LOCAL, "arrde")),
]
SHORT_CONTESTS = [
    Contest(name, budget, ("auto", "gp", "egobox"))
    for name in ("Small g13 to g24", "Small CEC2011")
    for budget in (5, 10)
]
CLUSTER_CONTESTS = [
    *(Contest("g13 to g24", rounds, ("auto-32", "cma-32")) for rounds in (10, 30)),
    *(Contest("CEC2011", rounds, ("auto-32", "cma-32", "dycors-32")) for rounds in (10, 30)),
]
CONTESTS = [
    Contest("CEC2017 10D", 100, (*_USUAL, "lq-cma", "tpe")),
    Contest("CEC2017 10D", 1000, _USUAL),
    Contest("CEC2022 10D", 100, (*_USUAL, "lq-cma", "tpe")),
    Contest("CEC2022 10D", 1000, _USUAL),
    Contest("smooth 30D", 100, (*_ALWAYS, "lq-cma")),
    Contest("CEC2011", 100, _USUAL),
    Contest("BBOB 10D", 30, (*_USUAL, "lq-cma", "tpe")),
    Contest("BBOB 10D", 100, (*_USUAL, "lq-cma")),
    Contest("BBOB 10D", 1000, _USUAL),
    Contest("smooth 10D", 100, (*_ALWAYS, "lq-cma")),
    Contest("smooth 10D", 1000, _ALWAYS),
    Contest("smooth 100D", 20, _ALWAYS),
]
EVERY_CONTEST = [
    *SHORT_CONTESTS,
    *CLUSTER_CONTESTS,
    *DESIGN_CONTESTS,
    *(each.with_workers for each in DESIGN_CONTESTS),
    *CONTESTS,
]
