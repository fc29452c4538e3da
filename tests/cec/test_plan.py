import pytest
from deserver_cec._entrants import Entrant, parse_options
from deserver_cec._papers import PAPERS
from deserver_cec._run.plan import Request, plan

from tests.cec.suites import require_suite


def paper_plan(name, **choices):
    return plan(Request(paper=PAPERS[name], **choices))


def test_every_combination_is_planned_once():
    request = Request(["2013", "2014"], ["1-3", "F2"], [10, 30], ["de,jade", "DE"], runs=2, seed=7)
    runs = plan(request)
    assert len(runs) == 2 * 3 * 2 * 2 * 2
    assert {run.seed for run in runs} == {7, 8}
    assert {run.case.max_evaluations for run in runs} == {100_000, 300_000}


def test_an_options_value_may_hold_commas():
    assert parse_options("Shares=0.5, 0.4, 0.1, initial-f=0.3") == {
        "shares": "0.5,0.4,0.1",
        "initial_f": "0.3",
    }


def test_a_paper_sets_the_problems_the_runs_and_the_budget():
    require_suite("cec2011")
    runs = paper_plan("mpade", suites=["cec2011"])
    assert len(runs) == 15 * 25
    assert {(run.entrant, run.case.max_evaluations) for run in runs} == {
        (Entrant("MPADE", "mpade", "population=200"), 50_000)
    }


def test_a_papers_population_can_depend_on_the_dimension():
    runs = paper_plan("edev", suites=["cec2005"], functions=["1"], runs=1)
    assert [(run.case.dimension, run.entrant.options) for run in runs] == [
        (30, "initial_gain=1,population=60"),
        (50, "initial_gain=1,population=100"),
    ]


@pytest.mark.parametrize(
    ("asked", "label"),
    [
        ("mtde", "MTDE/rand/1"),
        ("mtde:strategy=best/1", "MTDE/best/1"),
        ("mtde/best/1:f=0.7", "MTDE/best/1:f=0.7"),
        ("mtjade", "MTJADE"),
        ("mtjade:topology=ring", "ring-JADE"),
        ("lshade", "L-SHADE"),
        ("mpade", "mpade"),
    ],
)
def test_an_algorithm_finds_its_column_in_the_paper(asked, label):
    runs = paper_plan("mtde", functions=["1"], dimensions=[30], algorithms=[asked], runs=1)
    assert {run.entrant.label for run in runs} == {label}


@pytest.mark.parametrize("name", PAPERS)
def test_every_column_that_a_paper_offers_can_run_and_has_figures(name):
    paper = PAPERS[name]
    suites = sorted({case.suite for case in paper.cases} - {"cec2011"})
    runs = paper_plan(name, suites=suites, functions=["1"], algorithms=["all"], runs=1)
    assert {run.entrant.label for run in runs} == set(paper.labels)
    for label in paper.labels:
        assert any(paper.figure(label, case) for case in paper.cases), label


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-s cec2016", "unknown suite"),
        ("-f 31", "choose from 1 to 30"),
        ("-f 1-99999999999", "choose from 1 to 30"),
        ("-f 5-2", "backwards"),
        ("-d 7", "choose from 10, 30, 50, 100"),
        ("-a jaed", "Did you mean 'jade'"),
        ("-a de:cr=2", "de:cr=2: options: 'cr' must be at most 1"),
        ("-a de:cr", "NAME=VALUE"),
        ("-a de --option f=1 --option f=2", "given twice"),
        ("--paper mrde -s cec2005", "has cec2017, not cec2005"),
        ("--paper mrde -d 100", "It has cec2017 at 10D"),
        ("--data .", "--data is for cec2015"),
        ("--runs 99999999999", "at most 1,000,000 runs"),
        ("--seed 4294967295", "--seed is too large"),
        ("--local --import nowhere", "No module named 'nowhere'"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(cec, tmp_path, arguments, message):
    assert message in cec(f"run {arguments}", code=1).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        "--local --server x:1",
        "--import mine",
        "--checkpoints 0",
        "--checkpoints nan",
        "-d x",
        "-f ''",
    ],
)
def test_bad_usage(cec, arguments):
    assert "Error:" in cec(f"run {arguments}", code=2).stderr
