import math
import os
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from deserver import InputError
from deserver.problem.formulas import Formula, names_in

NUMBERS = {"a": 2.0, "b": -3.0, "height": 10, "wall-t": 0.5, "max": 7, "größe": 4}
LABELS = {"rib": ["none", "steel"], "fins": [8, 16], "cooled": [False, True], "n": [None, 3]}
SERIES = {"s": [1.0, -4.0, 3.0], "two": [1.0, 2.0], "empty": []}
VALUES = NUMBERS | SERIES | {"rib": "steel", "fins": 16, "cooled": False, "n": None}


def value(text):
    return Formula(text, NUMBERS, labels=LABELS, series=SERIES)(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a**2 + 2**-1 + 2**3**2", 508.5),
        ("a - b - 1 + 8 / a / 2", 6),
        ("b < a <= 2 != 3", 1),
        ("not a > 3 and b > 0 or a == 2", 1),
        ("1 if a > 2 else 2 if a > 1 else 3", 2),
        ("2 * `wall-t` + größe", 5),
        ("max(max, 1, a)", 7),
        ("round(2.567, 2) + round(1234, -2) + floor(-0.5) + ceil(.5)", 1202.57),
        ("cos(pi) + log10(1e3) + log(exp(2)) + sqrt(abs(-9))", 7),
        ("a × 2 − 1 ≤ 3", 1),
        ("fins / 2 if rib == 'steel' else 0", 8),
        ('fins == "16" and not cooled and cooled == false and n == None and n != 3', 1),
        ("'fine' if a < 3 else 'coarse'", "fine"),
        ("'auto' if a > 3 else a", 2),
        ("rib", "steel"),
        ("max(abs(s)) + min(s) + sum(s) + mean(s * 2) + first(s) + last(s)", 4),
        ("rms(two) + sum(s > 0)", math.sqrt(2.5) + 2),
        ("max(s, 0) * a", [2, 0, 6]),
        ("9**9**9**9", math.inf),
        ("a > 0 or sqrt(b) > 1", 1),
        ("+".join(["a"] * 5000), 10_000),
    ],
    ids=lambda each: str(each)[:30],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["b**0.5", "1 if log(b) > 0 else 2", "not 0/0", "max(empty)"])
def test_what_is_undefined_stays_so(text):
    assert math.isnan(value(text))


def test_a_users_name_wins():
    assert Formula("pi", ["pi"])({"pi": 3}) == 3
    assert names_in("{2 * `a b`, sin(c)} 'd'") == ["a b", "sin", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + heigth", "character 5: unknown name 'heigth'. Did you mean 'height'"),
        ("sqr(a)", "character 1: unknown function 'sqr'. Did you mean 'sqrt'"),
        ("rib == 'stel'", "character 8: 'rib' has no label 'stel'. Did you mean 'steel'"),
        ("rib == steel", "A label goes in quotes"),
        ("rib == 1", "a number is compared with a label"),
        ("2 * rib", "character 5: this is a label"),
        ("wall-t * 2", "Write `wall-t` in backquotes"),
        ("a ^ 2", r"character 3: .* a power as \*\*"),
        ("a < 0,5", "decimals with a point"),
        ("(a + 1", r"character 7: expected '\)', not the end"),
        ("", "character 1: expected a number"),
        ("max(a)", "needs a series"),
        ("sin(a, b)", "cannot take 2 arguments"),
        ("s + two", "'s' has 3, 'two' has 2"),
        ("a.__class__", "character 2: expected an operator"),
        ("__import__('os')", "unknown function"),
        ("s[0]", "character 2"),
        ("1e999", "too large"),
        ("(" * 4000 + "a" + ")" * 4000, "limit is 50 levels"),
        ("-" * 9000 + "a", "limit is 50 levels"),
        ("a**" * 3000 + "a", "limit is 50 levels"),
        ("a+" * 5000 + "a", "limit is 10,000"),
        (3, "must be text"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_mistakes_are_named_with_their_place(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


def _grown(inner):
    signs = st.sampled_from(["+", "-", "*", "<", ">=", "==", "!="])
    return st.one_of(
        st.builds("{} {} {}".format, inner, signs, inner),
        st.builds("({})".format, inner),
        st.builds("-{}".format, inner),
        st.builds("(not {} or not {} and not {})".format, inner, inner, inner),
        st.builds("min({}, abs({}))".format, inner, inner),
        st.builds("({} if {} else {})".format, inner, inner, inner),
    )


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from(["a", "b", "0", "1.5", "a**2", "3/b"]), _grown, max_leaves=12))
def test_a_formula_means_what_it_does_in_python(text):
    assert value(text) == eval(text, {"a": 2.0, "b": -3.0})


def test_any_text_gives_a_value_or_a_clear_error():
    """DESERVER_FUZZ_ROUNDS makes this a long run."""
    atoms = [*VALUES, "'steel'", "'x'", "None", "0", "1e308", "pi", "`wall-t`", "true"]
    forms = [f"{{}} {sign} {{}}" for sign in ["+", "/", "**", "<", "==", "!=", "and", "or"]]
    forms += [f"{name}({{}})" for name in ["", "-", "not ", "log", "min", "rms", "last", "round"]]
    forms += ["({} if {} else {})", "max({}, {})", "round({}, {})"]
    noise = "()[]{}.,'\"`\\\0\n\ud800²٣_e=*: "
    rng, answered = np.random.default_rng(0), 0

    def grow(depth):
        if not depth or rng.random() < 0.2:
            return atoms[rng.integers(len(atoms))]
        form = forms[rng.integers(len(forms))]
        return form.format(*(grow(depth - 1) for _ in range(form.count("{}"))))

    rounds = int(os.environ.get("DESERVER_FUZZ_ROUNDS", "2000"))
    for _ in range(rounds):
        text = grow(rng.integers(6))
        if rng.random() < 0.4:
            at = rng.integers(len(text))
            text = text[:at] + noise[rng.integers(len(noise))] + text[at + rng.integers(2) :]
        started = time.thread_time()
        try:
            assert isinstance(value(text), float | str | np.ndarray)
            answered += 1
        except InputError as error:
            assert any(each in str(error) for each in ("at character", "in length", "NUL")), text
        assert time.thread_time() - started < 1, text
    assert answered > rounds / 5
