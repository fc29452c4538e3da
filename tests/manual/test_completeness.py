"""Links lead somewhere, commands show an example, and public names are explained."""

import importlib
import inspect
import re
import runpy

import click
import pytest
from click.testing import CliRunner

from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("clients/*/README.md")]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    headings = re.findall("^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_command_and_option_that_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    for program, name, rest in re.findall(
        r"(?:^|\$ |`)(deserver(?:-cec)?) (\w+)([^`#\n]*)", text, re.M
    ):
        if rest.strip() and not re.search(r"--|\.toml|^ [A-Z]", rest):
            continue  # This is a sentence about deserver.
        main = importlib.import_module(f"{program.replace('-', '_')}.cli").main
        command = main.get_command(click.Context(main), name)
        assert command, f"{program} {name}"
        options = {option for each in command.params for option in each.opts} | {"--help"}
        assert set(re.findall(r" (--[\w-]+)", rest)) <= options, f"{program} {name}{rest}"
    for module in re.findall(r"python -m ((?:benchmarks|tests)[.a-z_]+[a-z])(?![.\w])", text):
        path = ROOT.joinpath(*module.split("."))
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), module


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"^\| \[.*?\]\((.*?)\)", prose(ROOT / "README.md"), re.M))
    assert listed == {page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/**/*.md")}


@pytest.mark.parametrize("package", ["deserver", "deserver_cec"])
def test_every_commands_help_has_an_example(package):
    main, program = importlib.import_module(f"{package}.cli").main, package.replace("_", "-")
    for command in ["", *main.list_commands(click.Context(main))]:
        shown = CliRunner().invoke(main, [*command.split(), "--help"]).output
        assert re.search(f"Examples?:.*{program} {command}", shown, re.S), shown
        assert command or "...\n" not in shown.partition("Commands:")[2], "a summary is cut short"


@pytest.mark.parametrize(
    "package", ["deserver", "deserver.algorithms", "deserver.integrations", "deserver_cec"]
)
def test_every_public_name_has_a_docstring(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        public = getattr(module, name)
        members = vars(public) if inspect.isclass(public) else {}
        for label, each in {name: public, **members}.items():
            can_have_one = inspect.isroutine(each) or isinstance(each, type | property)
            if can_have_one and not label.startswith("_"):
                assert inspect.getdoc(each), f"{package}.{name}: {label}"


def test_a_misspelt_command_gets_the_nearest():
    shown = CliRunner().invoke(importlib.import_module("deserver.cli").main, ["exprot"])
    assert (shown.exit_code, "Did you mean 'export'" in shown.output) == (2, True)


def test_the_python_reference_is_fresh():
    writer = runpy.run_path(str(ROOT / "docs/write_api.py"))
    assert writer["PAGE"].read_text(encoding="utf-8") == writer["page"](), "run docs/write_api.py"
