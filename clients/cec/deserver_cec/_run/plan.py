"""Which runs a command line asks for."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import deserver
from deserver import InputError
from deserver_cec._entrants import (
    Entrant,
    format_options,
    match_name,
    name_key,
    parse_options,
    with_options,
)
from deserver_cec._papers import Paper
from deserver_cec._problem import problem
from deserver_cec._results import OFFICIAL, SUBSTITUTE, Case, Run
from deserver_cec._suites import SUITES, find_suite
from deserver_cec._suites.suite import Suite

DEFAULT_SUITE = "cec2017"
DEFAULT_DIMENSION = 10
DEFAULT_RUNS = 5
MOST_RUNS = 1_000_000
_SEEDS = 2**32


@dataclass(frozen=True)
class Request:
    """The user's choices. What is empty or None follows the paper, or else the defaults."""

    suites: Sequence[str] = ()
    functions: Sequence[str] = ()
    dimensions: Sequence[int] = ()
    algorithms: Sequence[str] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    runs: int | None = None
    max_evaluations: int | None = None
    seed: int = 1
    paper: Paper | None = None
    data: Path | None = None


def plan(request: Request) -> list[Run]:
    """The runs, checked, with every function's first run before any second one."""
    cases = _cases(request)
    series = [each for text in _algorithms(request) for each in _series(request, text, cases)]
    if sum(count for _, count in series) > MOST_RUNS:
        raise InputError(f"one command makes at most {MOST_RUNS:,} runs")
    if request.seed + max(count for _, count in series) > _SEEDS:
        raise InputError(f"--seed is too large: the last run's seed must be below {_SEEDS}")
    _check([first for first, _ in series], request.data)
    runs = [replace(first, seed=first.seed + i) for first, count in series for i in range(count)]
    return sorted(dict.fromkeys(runs), key=lambda run: run.seed)


def data_for(case: Case, data: Path | None) -> Path | None:
    return data if SUITES[case.suite].takes_data else None


def _cases(request: Request) -> list[Case]:
    """The functions asked for, on their official data and with their usual budgets."""
    if request.paper:
        return _paper_cases(request, request.paper)
    cases = []
    for suite in map(find_suite, request.suites or [DEFAULT_SUITE]):
        wanted = (request.dimensions or [DEFAULT_DIMENSION]) if suite.dimensions else [None]
        for asked in wanted:
            for function in _functions(suite, request.functions):
                dimension = suite.dimension(function, asked)
                cases.append(
                    Case(suite.name, OFFICIAL, function, dimension, suite.budget(dimension))
                )
    return cases


def _paper_cases(request: Request, paper: Paper) -> list[Case]:
    offered = sorted({case.suite for case in paper.cases})
    cases = []
    for suite in map(find_suite, request.suites or offered):
        if suite.name not in offered:
            raise InputError(f"the paper {paper.name} has {', '.join(offered)}, not {suite.name}")
        functions = _functions(suite, request.functions)
        cases += [
            case
            for case in paper.cases
            if case.suite == suite.name
            and case.function in functions
            and (
                case.dimension in request.dimensions
                or not (request.dimensions and suite.dimensions)
            )
        ]
    if not cases:
        tables = {f"{c.suite} at {c.dimension}D" for c in paper.cases if SUITES[c.suite].dimensions}
        raise InputError(
            f"the paper {paper.name} has none of those functions at those dimensions. "
            f"It has {', '.join(sorted(tables))}."
        )
    return cases


def _functions(suite: Suite, items: Sequence[str]) -> list[int]:
    """From items such as "5", "F1-F10" and "T11.3"."""
    numbers: list[int] = []
    for item in items:
        ends = [suite.number(end) for end in re.split("[-–]", item, maxsplit=1)]
        if ends[0] > ends[-1]:
            raise InputError(f"the range of functions {item!r} runs backwards")
        numbers += range(ends[0], ends[-1] + 1)
    return list(dict.fromkeys(numbers or suite.functions))


def _algorithms(request: Request) -> list[str]:
    paper = request.paper
    texts: list[str] = []
    for text in request.algorithms or (paper.proposed if paper else ["auto"]):
        # Only names without options can be listed with commas.
        names = text.split(",") if ":" not in text else [text]
        for name in names:
            texts += paper.labels if paper and name_key(name) == "all" else [name]
    return texts


def _series(request: Request, text: str, cases: list[Case]) -> Iterator[tuple[Run, int]]:
    """One algorithm's first run on each case, and how many there are to be."""
    paper = request.paper
    name, _, option_text = text.partition(":")
    given = {**request.options, **parse_options(option_text)}
    name = _column(paper, name, given)
    algorithm, preset = paper.setting(name) if paper and name in paper.labels else (name, {})
    algorithm = match_name(algorithm, deserver.algorithm_names())
    label = with_options(name, dict(given.items() - preset.items()))

    figures = {case: paper.figure(name, case) if paper else None for case in cases}
    # A paper's algorithm runs where the paper has it; any other runs everywhere.
    for case in [case for case in cases if figures[case]] or cases:
        figure = figures[case]
        stated = {"population": figure.population} if figure and figure.population else {}
        entrant = Entrant(label, algorithm, format_options(stated | preset | given))
        first = Run(_as_asked(case, request), entrant, request.seed, paper.name if paper else "")
        yield (
            first,
            request.runs or (figure.runs if figure else paper.runs if paper else DEFAULT_RUNS),
        )


def _column(paper: Paper | None, name: str, options: Mapping[str, str]) -> str:
    """The paper's label for a name, as "DE/best/1" for de with strategy=best/1; else our name."""
    if paper is None:
        return match_name(name, deserver.algorithm_names())
    name = match_name(name, [*deserver.algorithm_names(), *paper.labels])
    algorithm = name_key(paper.setting(name)[0] if name in paper.labels else name)
    if algorithm != name_key(name):
        return name
    settings = {label: paper.setting(label) for label in paper.labels}
    shared = {
        label: len(preset.items() & options.items())
        for label, (other, preset) in settings.items()
        if name_key(other) == algorithm
    }
    return max(shared, key=shared.__getitem__, default=name)


def _as_asked(case: Case, request: Request) -> Case:
    lacks_data = SUITES[case.suite].takes_data and request.data is None
    return replace(
        case,
        instance=SUBSTITUTE if lacks_data else OFFICIAL,
        max_evaluations=request.max_evaluations or case.max_evaluations,
    )


def _check(runs: list[Run], data: Path | None) -> None:
    """Finds missing data and bad options now, and not hours into the runs."""
    if data and not any(data_for(run.case, data) for run in runs):
        raise InputError("--data is for cec2015, which is not among the suites")
    for case in dict.fromkeys(run.case for run in runs):
        problem(case.suite, case.function, case.dimension, data=data_for(case, data))
    for entrant, dimension, budget in dict.fromkeys(
        (run.entrant, run.case.dimension, run.case.max_evaluations) for run in runs
    ):
        try:
            with warnings.catch_warnings(action="ignore"):  # the runs themselves warn
                deserver.Optimizer(
                    [(0, 1)] * dimension,
                    max_evaluations=budget,
                    algorithm=entrant.algorithm,
                    options=parse_options(entrant.options),
                )
        except InputError as error:
            raise InputError(f"{entrant.label}: {error}") from None
