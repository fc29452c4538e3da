"""What only the C library and its Fortran module have: errors that end the loop by themselves."""

import pytest

from tests.languages.driver import ClientError, value


@pytest.fixture(params=["c", "fortran"])
def language(request):
    return request.param


def test_a_misspelt_name_is_named_and_spends_nothing(driver, create):
    session = create({"width": (1, 2)})
    driver.join(session.name)
    [candidate] = driver.ask()
    with pytest.raises(ClientError, match=r"invalid_argument: .*'widht'.*They have: width"):
        driver.params(candidate.id, "widht")
    with pytest.raises(ClientError, match=r"invalid_argument: .*'widht'"):
        driver.tell_values({candidate.id: 1.0})
    assert session.evaluations == 0
    driver.tell(candidate.id, value(1.0))  # which first clears the result
    assert session.evaluations == 1


@pytest.mark.parametrize(
    ("json", "message"),
    [("{noisy}", "no JSON object"), ("[1]", "no JSON object"), ('{"nosy": true}', "'nosy'")],
)
def test_a_mistake_in_a_spec_is_named(driver, name, json, message):
    with pytest.raises(ClientError, match=f"invalid_argument: .*{message}"):
        driver.command("create", name, json)


def test_a_wrong_url_or_token_is_named(driver, server):
    driver.connect(server.address)
    with pytest.raises(ClientError, match="invalid_argument: expected a URL"):
        driver.join("any")
    driver.connect(server.http_url, token="two\nlines")
    with pytest.raises(ClientError, match=r"invalid_argument: .*printable ASCII"):
        driver.join("any")


def test_the_readme_example_says_why_it_stops_and_gives_its_candidate_back(build, language, python):
    example = build(language)
    source = example.source.read_text()
    wrong = source.replace("-example", "-misspelt").replace('"x") - 1', '"y") - 1')
    try:
        example.source.write_text(wrong)
        done = example.run("cmake --build build --target example; build/example || echo ended $?")
    finally:
        example.source.write_text(source)
        example.run("cmake --build build --target example")
    assert done.stdout.endswith("ended 1\n")
    assert "the params have no number 'y'" in done.stderr
    session = python.session(f"{language}-misspelt")
    assert (session.evaluations, session.pending) == (0, [])
