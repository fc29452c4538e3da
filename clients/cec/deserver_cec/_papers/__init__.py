"""The papers' protocols and published figures. README.md here describes the CSV files."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from typing import NamedTuple

from deserver_cec._entrants import name_key, parse_options
from deserver_cec._results import OFFICIAL, Case
from deserver_cec._suites import SUITES


class Figure(NamedTuple):
    """One cell of a paper's table."""

    statistic: str
    value: float
    deviation: float | None
    runs: int
    population: int | None
    suspect: str

    @property
    def doubtful_value(self) -> bool:
        """Whether the value itself looks wrong, or computed outside the bounds."""
        return any(note in self.suspect for note in ("value:", "dimension:", "outside bounds"))


@dataclass(frozen=True, eq=False)
class Paper:
    """A paper's protocol.

    Attributes:
        proposed, rivals: The columns of its tables that deserver can run, each as
            "algorithm:options". The population comes from the table.
        runs: For the tables that do not state theirs.
    """

    name: str
    citation: str
    proposed: Mapping[str, str]
    rivals: Mapping[str, str]
    runs: int

    @property
    def labels(self) -> list[str]:
        return [*self.proposed, *self.rivals]

    @cached_property
    def cases(self) -> list[Case]:
        return sorted({case for _, case in self._figures})

    def setting(self, label: str) -> tuple[str, dict[str, str]]:
        """The algorithm and the options behind one of `labels`."""
        algorithm, _, options = {**self.proposed, **self.rivals}[label].partition(":")
        return algorithm, parse_options(options)

    def figure(self, label: str, case: Case) -> Figure | None:
        return self._figures.get((name_key(label), case))

    @cached_property
    def _figures(self) -> dict[tuple[str, Case], Figure]:
        figures: dict[tuple[str, Case], Figure] = {}
        text = files(__name__).joinpath(f"{self.name}.csv").read_text(encoding="utf-8")
        for row in csv.DictReader(text.splitlines()):
            suite = SUITES[row["suite"]]
            function = suite.number(row["function"])
            dimension = int(row["dimension"] or suite.own_dimensions[function])
            if dimension not in (*suite.dimensions, suite.own_dimensions.get(function)):
                continue  # CEC2005 has no official data at 100 dimensions
            budget = int(row["max_evaluations"] or suite.budget(dimension))
            case = Case(suite.name, OFFICIAL, function, dimension, budget)
            figure = Figure(
                row["statistic"],
                float(row["value"]),
                float(row["std"]) if row["std"] else None,
                int(row["runs"] or self.runs),
                int(row["population"]) if row["population"] else None,
                row["suspect"],
            )
            figures.setdefault((name_key(row["algorithm"]), case), figure)  # later tables repeat
        return figures


def _named(*labels: str, options: str = "") -> dict[str, str]:
    """Columns that are named after their algorithm."""
    return {label: f"{label}:{options}" for label in labels}


_STRATEGIES = ("rand/1", "rand/2", "best/1", "best/2", "current-to-best/1", "rand-to-best/1")
_MTDE_HOSTS = ("CoDE", "JADE", "MDEpBX", "ODE", "SaDE", "SHADE")
_TOPOLOGIES = {"sw": "small-world", "cell": "cellular", "ring": "ring"}
_TO_BEST = "current-to-best/1"
_SELECTIONS = {"AP": "ap", "MAB": "mab", "PM": "pm", "rand": "random"}
_MUT_HOSTS = ("jDE", "JADE", "SaDE", "EPSDE", "CoDE")


def _classic(algorithm: str) -> dict[str, str]:
    return {
        f"{algorithm}/{strategy}": f"{algorithm}:strategy={strategy},f=0.5,cr=0.9,repair=redraw"
        for strategy in _STRATEGIES
    }


_ALL = (
    Paper(
        "mpade",
        'Cui, Li, Lin, Chen and Lu, "Adaptive differential evolution algorithm with novel mutation '
        'strategies in multiple sub-populations", Computers & Operations Research, 2016',
        _named("MPADE"),
        _named("CoDE", "EPSDE", "SaDE", "jDE", "JADE")
        | {
            "MPDE": "MPADE:adaptation=none",
            "JA-MPADE": "MPADE:adaptation=jade",
            "M-MPADE": "MPADE:adaptation=mdepbx",
            "MPADE-WRS": "MPADE:replacement=0",
        },
        runs=30,
    ),
    Paper(
        "edev",
        'Wu, Shen, Li, Chen, Lin and Suganthan, "Ensemble of differential evolution variants", '
        "Information Sciences, 2018",
        _named("EDEV", options="initial_gain=1"),
        _named("JADE", "jDE", "SaDE", "EPSDE", "CoDE", "MPEDE"),
        runs=25,
    ),
    Paper(
        "mtde",
        'Sun, Cai, Wang, Tian, Wang and Chen, "Differential evolution with individual-dependent '
        'topology adaptation", Information Sciences, 2018',
        _classic("MTDE") | _named(*(f"MT{host}" for host in _MTDE_HOSTS), options="repair=redraw"),
        _classic("DE")
        | _named(*_MTDE_HOSTS, options="repair=redraw")
        | _named("L-SHADE")
        | {"MTSHADE1.1": "MTSHADE:version=1.1,repair=redraw"}
        | {
            f"{prefix}-{host}": f"MT{host}:topology={topology},repair=redraw"
            for host in ("JADE", "SaDE")
            for prefix, topology in _TOPOLOGIES.items()
        }
        | {
            f"MTDE-{name}/{_TO_BEST}": f"{_classic('MTDE')[f'MTDE/{_TO_BEST}']},selection={rule}"
            for name, rule in _SELECTIONS.items()
        },
        runs=30,
    ),
    Paper(
        "auxiliary",
        'Bujok, "On Modification of Population-Based Approach Used in Adaptive Differential '
        'Evolution Algorithm"',
        _named("DE-mut", options="f=0.8,cr=0.8,repair=reflect")
        | _named(*(f"{host}-mut" for host in _MUT_HOSTS), options="repair=reflect"),
        _named("DE", options="f=0.8,cr=0.8,repair=reflect")
        | _named(*_MUT_HOSTS, options="repair=reflect")
        | _named("EPSDE", options="repair=reflect,settings=paper"),
        runs=51,
    ),
    Paper(
        "mrde",
        'Gui, Xia, Yu, Wu, Wu, Wei, Zhang, Li and He, "A multi-role based differential evolution", '
        "Swarm and Evolutionary Computation, 2019",
        _named("MRDE", options="population=auto"),  # the program's size, not the text's
        _named("JADE", "SaDE", "CoDE", "MPEDE", "EPSDE", "LSHADE-cnEpSin")
        | {
            "MRDE/MR(RR)": "MRDE:population=auto,roles=random",
            "MRDE/AS(US)": "MRDE:population=auto,resize=false",
        },
        runs=51,
    ),
    Paper(
        "competitions",
        "The authors' own results of SHADE (CEC 2013), L-SHADE (CEC 2014), jSO (CEC 2017) and "
        "L-SRTDE (CEC 2024)",
        _named("SHADE", "L-SHADE", "jSO", "L-SRTDE"),
        {},
        runs=51,
    ),
)
PAPERS = {paper.name: paper for paper in _ALL}
