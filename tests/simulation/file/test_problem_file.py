import contextlib
import json
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import Choice, InputError, Integer, Real
from deserver.simulation.file.fingerprint import Fingerprinter
from deserver.simulation.file.problem import load_problem
from deserver.simulation.file.quantities import SOURCE_KEYS
from deserver.simulation.file.setup import SETUP_KEYS
from deserver.simulation.file.variable_tables import VARIABLE_KEYS
from deserver.simulation.file.warnings import warnings_about

PROBLEM = """\
name = "filter"  # für Tests
max_evaluations = 400
algorithm = "de"

[options]
population = 20

[variables]
r1 = { low = 1e3, high = 1e5, log = true }
turns = { low = 1, high = 40, type = "integer" }
core = { choices = ["air", "ferrite"] }

[simulation]
command = "ngspice -b filter.cir"
templates = { "filter.cir" = "filter.cir.in" }
copy = ["models"]
timeout = 60
retry_exit_codes = [75]

[objective]
file = "result.txt"
pattern = 'ripple\\s*=\\s*(\\S+)'

[constraints.cost]
pattern = 'cost\\s*=\\s*(\\S+)'
max = 12
"""


def fingerprint(problem):
    return str(Fingerprinter(problem.setup).fingerprint)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my problem (2)")
    (folder / "models").mkdir()
    (folder / "filter.cir.in").write_text("{{r1}} {{turns}} {{core}}\n")

    def load(content):
        path = folder / "Tiefpaß zwei.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_problem(path)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_problem_as_people_save_it(load, encoding, line_end):
    problem = load(PROBLEM.replace("\n", line_end).encode(encoding))
    variables = (Real(1e3, 1e5, log=True), Integer(1, 40), Choice(("air", "ferrite")))
    assert problem.spec.space.variables == variables
    assert problem.spec.constraints == ("cost",)
    assert (problem.name, problem.spec.max_evaluations) == ("filter", 400)
    assert fingerprint(problem) == fingerprint(load(PROBLEM))
    assert warnings_about(problem) == []


def test_a_label_in_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match=r"'Luftkühlung' is in a legacy code page.*UTF-8"):
        load(PROBLEM.replace("air", "Luftkühlung").encode("cp1252"))


def test_the_name_defaults_to_the_file_name(load):
    assert load(PROBLEM.replace('name = "filter"', "")).name == "Tiefpa-zwei"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evaluations", "max_evals", "Did you mean 'max_evaluations'"),
        ("[objective]", "[objective.ripple]", "a name is written [objectives.ripple]"),
        ("max_evaluations = 400", "", "max_evaluations is missing"),
        ("[simulation]", "[simulaton]", "Did you mean 'simulation'"),
        ("timeout", "timout", "unknown key 'timout' in [simulation]. Did you mean 'timeout'"),
        ("high = 40", "hihg = 40", "in [variables.turns]. Did you mean 'high'"),
        ("population", "populaton", "Did you mean 'population'"),
        ('"integer"', '"int"', "Did you mean 'integer'"),
        ("-b filter.cir", "{{turn}}", "unknown placeholder {{turn}}. Did you mean 'turns'"),
        ("-b filter.cir", "'open", "no closing quotation"),
        ('"filter.cir.in"', '"filter.cri.in"', "Did you mean 'filter.cir.in'"),
        ('{ "filter.cir" =', "{ filter.cir =", "put names in quotes"),
        ('{ "filter.cir" =', '{ "../filter.cir" =', "inside a run's folder"),
        ('["models"]', '["*.lib"]', "no such file"),
        ('"result.txt"', '"/tmp/result.txt"', "inside a run's folder"),
        ("timeout = 60", "timeout = 0", "above 0"),
        (
            "timeout = 60",
            'timeout = "1 mile"',
            "timeout must be a number of seconds, or a duration",
        ),
        ("timeout = 60", "rules = ['r1 > 5']", "rules stands in [simulation]: move it above"),
        ("timeout = 60", "steps = ['a']", "both a command and steps"),
        ("timeout = 60", "failure_pattern = 'error|'", "every run would fail"),
        ("max = 12", "limit = 12", "A constraint's limits are max and min"),
        ("max = 12", "max = 12\ntake = 'maximum'", "Did you mean 'max'"),
        ("max = 12", "max = 12\ntake = 'all'", "cost is a series"),
        ("max = 12", "max = 12\ncolumn = 2", "both pattern and column"),
        ("max = 12", "max = 12\n[constraints.cots]\nmax = 1", "Did you mean 'cost'"),
        ("max = 12", "max = 12\n[outputs]\na = 'b'\nb = 'a + 1'", "go in a circle"),
        (
            "max = 12",
            "max = 12\n[outputs]\na = 'cots'",
            "outputs.a.formula: 'cots', at character 1",
        ),
        ("max = 12", "max = 12\n[outputs]\nr1 = 'cost'", "a name that nothing else has"),
        ("max = 12", "max = 12\n[derived]\nr1 = '2 * turns'", "has the name of a variable"),
        ("max = 12", "max = 12\n[objectives.a]", "both say what to optimize"),
        ("'ripple", "'{{id}} ripple", "objective.pattern has a placeholder"),
        ("high = 40", "high = 40, initial = 41", "the initial design: variable 'turns' is 41"),
        ("{ choices", "{ values", "for labels, write choices"),
        ("timeout = 60", "timeout = 0,5", "decimal point"),
        ("timeout = 60", "seed = 1", "seed stands in [simulation]: move it above"),
        ("timeout = 60", 'stdin = "filter.in"', "Did you mean 'filter.cir'"),
        ("timeout = 60", 'encoding = "ansi-ish"', "unknown encoding"),
        ("[75]", "[0]", "means success"),
        ("low = 1e3", "low = 0", "variable 'r1': a log scale needs low above 0"),
        ('{ choices = ["air", "ferrite"] }', "[1, 2]", "must look like"),
        ("{ choices", "{ log = true, choices", "log does not apply"),
        ("max = 12", "", "needs a max or a min"),
        ("max = 12", "max = 12\nmin = 13", "min above its max"),
        ("'cost\\s*=\\s*(\\S+)'", '"cost\\s*=(.+)"', "'single quotes'"),
        ("'cost\\s*=\\s*(\\S+)'", "'cost('", "constraints.cost.pattern is no regular expression"),
        ('"filter"', '"../filter"', "name takes"),
        ('"filter"', "“filter”", "typographic"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    assert old in PROBLEM
    with pytest.raises(InputError, match=re.escape(message)):
        load(PROBLEM.replace(old, new))


@pytest.mark.parametrize(
    "duration", ["5400", '"90min"', '"1.5 h"', '"1h 30m"', '"01:30:00"', "01:30:00", '"5400s"']
)
def test_durations(load, duration):
    assert load(PROBLEM.replace("timeout = 60", f"timeout = {duration}")).setup.timeout == 5400


def test_a_released_file_keeps_the_fingerprint_that_its_results_have(load):
    assert fingerprint(load(PROBLEM)).startswith("c4987a2a/5ebb747b/581e8f79/")


def test_a_rule_may_use_derived_values(load):
    text = f"rules = ['twice <= 20']\n{PROBLEM}[derived]\ntwice = '2 * more'\nmore = 'turns + 1'"
    assert load(text).spec.space.rules == ("(2 * (turns + 1)) <= 20",)


def test_likely_mistakes_give_warnings(load):
    text = PROBLEM.replace("-b filter.cir", "-b\u00a0-n < filter.cir")
    problem = load(text.replace("[simulation]", "r2 = { low = 0, high = 1 }\n[simulation]"))
    unused, shell, space = warnings_about(problem)
    assert "never sees ['r2']" in unused
    assert "no shell" in shell
    assert "no-break space" in space


@pytest.mark.parametrize(
    "content",
    [
        "a = " + "[" * 100_000,
        "a." * 100_000 + "a = 1",
        "[" + '"a".' * 100_000 + "a]",
        "a = " + "9" * 100_000,
        "#" * 17 * 2**20,
        PROBLEM.replace("models", "m" * 100_000),
        PROBLEM.replace("ngspice", "{{" * 200_000 + "'"),
        PROBLEM.replace("ripple", "(" * 100_000),
    ],
    ids=lambda content: repr(content[:8]),
)
def test_oversized_content_is_refused(load, content):
    with pytest.raises(InputError):
        load(content)


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def tables_in(table):
    yield table
    for value in table.values():
        if isinstance(value, dict):
            yield from tables_in(value)


NEW_TABLES = ("rules", "derived", "outputs", "objectives", "observations", "data", "equal")
NEW_TABLES += ("cases", "case", "over", "after_step", "skip_cases")
WORDS = st.sampled_from(
    [
        *SETUP_KEYS,
        *SOURCE_KEYS,
        *VARIABLE_KEYS,
        *re.findall(r"\w+", PROBLEM),
        *NEW_TABLES,
        "min",
        "seed",
        "target",
        "schedule",
    ]
) | st.sampled_from(
    ["", ".", "..", "/", "~x", "*", "[", "\0", "{{r1:9d}}", "hex", "idna", "utf-16"]
)
VALUES = st.recursive(
    st.one_of(WORDS, st.text(max_size=6), st.integers(), st.floats(), st.booleans(), st.dates()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.data())
def test_any_value_under_any_key_loads_or_is_refused(load, data):
    content = tomllib.loads(PROBLEM)
    table = data.draw(st.sampled_from(list(tables_in(content))))
    extra = SETUP_KEYS if "command" in table else (*SOURCE_KEYS, *VARIABLE_KEYS, *NEW_TABLES)
    table[data.draw(st.sampled_from([*table, *extra]) | WORDS)] = data.draw(VALUES)
    with contextlib.suppress(InputError):
        problem = load("\n".join(f"{as_toml(k)} = {as_toml(v)}" for k, v in content.items()))
        assert problem.spec.max_evaluations >= 1
        assert len(fingerprint(problem)) == 44


@settings(max_examples=300)
@given(st.integers(0, len(PROBLEM)), st.integers(0, 8), st.binary(max_size=4))
def test_a_damaged_file_loads_or_is_refused(load, place, length, damage):
    data = PROBLEM.encode()
    with contextlib.suppress(InputError):
        assert load(data[:place] + damage + data[place + length :]).spec.max_evaluations >= 1
