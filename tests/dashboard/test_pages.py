"""In Chromium: whole studies, live and saved, and the ways in which a page is served."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import trustme
from click.testing import CliRunner
from playwright.sync_api import expect

import deserver
from deserver.cli import main
from deserver.dashboard.routes import add_dashboard
from deserver.server.embedded import open_local
from tests.dashboard import studies
from tests.dashboard.support import (
    BOX,
    check_clean,
    choose,
    drawn,
    evaluate,
    open_tab,
    press,
)
from tests.support.nginx import nginx
from tests.support.server import ServerProcess, environment
from tests.support.tools import require

pytestmark = [
    pytest.mark.xdist_group("browser"),
    pytest.mark.filterwarnings("ignore:an evaluation failed"),
]


@contextmanager
def started(folder, *arguments):
    """A command that serves a dashboard, and the first address that it prints."""
    command = [sys.executable, "-m", "deserver", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment(), **pipes) as process:
        try:
            yield process, next(it.split()[1] for it in process.stdout if "Dashboard:" in it)
        finally:
            process.kill()


def check_every_tab(page):
    for tab in page.get_by_role("tab").all()[1:]:
        tab.click()
        expect(tab).to_have_attribute("aria-selected", "true")
        expect(page.locator(".views:visible [aria-busy=false]").first).to_be_visible()
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        assert "Could not" not in page.locator("main").inner_text()
        check_clean(page)


def test_an_open_page_follows_a_revision(page, server, create):
    session = studies.revised(create)
    page.goto(f"{server.http_url}/#{session.name}")
    assert drawn(page, "#convergence", "Revision")["text"] == ["1", "2"]
    expect(page.locator("#revisions li").first).to_contain_text("After 30 evaluations")
    session.revise(objectives={"sway": "max"})
    expect(page.locator("#tile-best h2")).to_have_text("Best sway (highest)")
    expect(page.locator("#revisions li")).to_have_count(3)
    open_tab(page, "Results")
    choose(page, "#table", "Show", "excluded")
    excluded = [each for each in session.history() if each.excluded and not each.failure]
    expect(page.locator("#table tbody tr.excluded")).to_have_count(
        sum(not each.retracted for each in excluded)
    )
    raw = next(each for each in excluded if each.params["finish"] == "raw" and not each.retracted)
    press(page, str(raw.id))
    expect(page.locator("#result")).to_contain_text(raw.excluded)
    expect(page.locator("#result td", has_text=re.compile("^raw$"))).to_be_visible()
    check_clean(page)


@pytest.mark.parametrize(
    ("study", "tab", "panel", "text"),
    [
        (studies.with_cases, "Overview", "#best", "≤ 10in the case heavy"),
        (studies.with_scatter, "Overview", "#best", "margins from a model"),
        (studies.verified, "Tolerances", "#tolerances", "Tighten the tolerance of load first"),
        (studies.without_a_goal, "Overview", "#tile-sampled", "25 runs"),
    ],
)
def test_a_sessions_plot_has_every_tab(page, create, tmp_path, study, tab, panel, text):
    study(create).plot().save(tmp_path / "page.html")
    page.goto((tmp_path / "page.html").as_uri())
    check_every_tab(page)
    open_tab(page, tab)
    expect(page.locator(panel)).to_contain_text(text)
    check_clean(page)


def test_the_page_outlives_its_run_and_view_opens_it_again(page, tmp_path, monkeypatch):
    require("ccx")
    shutil.copytree(Path(__file__).parents[2] / "examples/beam", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "loads.toml").read_text().replace("= 300", "= 15")
    # The runs wait until the page is open.
    held = "sh -c 'until [ -e {{problem_dir}}/.go ]; do sleep 0.1; done; ccx beam'"
    (tmp_path / "loads.toml").write_text(text.replace("ccx beam", held))
    with started(tmp_path, "run", "loads.toml", "--dashboard") as (process, url):
        with page.expect_websocket():
            page.goto(url)
        expect(page.locator("h1 .badge")).to_have_text("Running")
        (tmp_path / ".go").touch()
        mass = float(re.search(r"Best mass: (\S+) kg", process.communicate()[0])[1])
        assert process.returncode == 0
    expect(page.locator("header.top")).to_contain_text("The run has ended")
    expect(page.locator("#tile-best .headline")).to_have_text(f"{mass:.8g} kg")
    expect(page.locator("#convergence .ytitle")).to_have_text("mass [kg]")
    expect(page.locator("#cases tbody td:first-child")).to_have_text(["tip", "middle", "side"])
    check_every_tab(page)
    open_tab(page, "Summary")
    for stated in ("volume * 7.85e-6", "stress [MPa]", "h2 <= h1", "Version", "Initial"):
        expect(page.locator("#summary")).to_contain_text(stated)

    monkeypatch.chdir(tmp_path)
    again = CliRunner().invoke(main, ["run", "loads.toml", "--dashboard"]).output
    assert "deserver view" in again and "Dashboard:" not in again
    (tmp_path / "copy").mkdir()
    for name in ("loads.toml", "loads.db"):
        shutil.copy(name, "copy")
    before = Path("loads.db").read_bytes()
    with started(tmp_path, "view", "loads.toml", "copy/loads.toml") as (_, url):
        page.goto(f"{url}/compare")
        choose(page, "#curves", "Add", "loads~2")
        assert drawn(page, "#curves", "loads~2 (auto)")["y"][-1] == pytest.approx(mass)
        expect(page.locator(".controls button")).to_have_text(["Download CSV"])
        kept = {int(each.name) for each in Path("loads.runs").glob("*/0*")}
        page.goto(f"{url}/result/{min(set(range(1, 16)) - kept)}")
        expect(page.locator("#result")).to_contain_text("not kept")
        page.goto(f"{url}/result/{min(kept)}")
        expect(page.locator("#result")).to_contain_text(f"{min(kept):06d}")
    assert Path("loads.db").read_bytes() == before
    CliRunner().invoke(main, ["plot", "loads.toml", "--compare", "copy/loads.toml"])
    page.goto(f"{(tmp_path / 'loads.html').as_uri()}#compare")
    assert drawn(page, "#curves", "copy/loads.toml (auto)")["y"][-1] == pytest.approx(mass)


def test_a_budget_that_was_raised_on_the_page_holds(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(
        'name = "p"\nmax_evaluations = 2\n[variables]\na = { low = 0, high = 1 }\n[simulation]\n'
        """command = "sh -c 'until [ -e {{problem_dir}}/.go ]; do sleep 0.1; done; echo {{a}}'"\n"""
    )
    with started(tmp_path, "run", "p.toml", "--dashboard") as (process, url):
        page.goto(url)
        expect(page.locator("#tile-progress")).to_contain_text("0 of 2")
        page.get_by_label("Budget").fill("5")
        press(page, "Set")
        expect(page.locator("#tile-progress")).to_contain_text("0 of 5")
        process.terminate()
        process.communicate()
    expect(page.locator("header.top")).to_contain_text("The run has ended")
    Path(".go").touch()
    printed = CliRunner().invoke(main, ["run", "p.toml"]).stdout
    assert printed.startswith("p: 5 of 5 evaluations")


@pytest.mark.parametrize(("name", "cause"), [("none.db", "no store"), ("p.toml", "no results yet")])
def test_view_names_what_is_missing(tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(__file__).parents[2] / "examples/golf/problem.toml", "p.toml")
    result = CliRunner().invoke(main, ["view", name])
    assert result.exit_code == 1 and cause in result.output
    assert [each.name for each in tmp_path.iterdir()] == ["p.toml"]


def use_the_page(page, session):
    """From the list: the charts, a tab, a control and a download."""
    page.get_by_role("link", name=session.name).click()
    assert drawn(page, "#convergence", "Best so far")["y"][-1] == session.best.value
    press(page, "Pause")
    expect(page.locator("h1 .badge")).to_have_text("Paused")
    open_tab(page, "Results")
    expect(page.locator("#table tbody tr")).to_have_count(12)
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert len(download.value.path().read_text().splitlines()) == 13


def test_over_tls_with_a_token(page, tmp_path):
    authority, (pem, ca) = trustme.CA(), (tmp_path / "cert.pem", tmp_path / "ca.pem")
    issued, key = authority.issue_cert("127.0.0.1"), tmp_path / "key.pem"
    issued.cert_chain_pems[0].write_to_path(pem)
    issued.private_key_pem.write_to_path(key)
    authority.cert_pem.write_to_path(ca)
    token, tls = "s3cret-t0ken", ["--tls-cert", pem, "--tls-key", key]
    with (
        ServerProcess(tmp_path, *tls, env={"DESERVER_TOKEN": token}) as server,
        deserver.connect(server.address, token, tls=ca) as client,
    ):
        evaluate(session := client.create_session("s1", BOX, max_evaluations=99), 12)
        assert server.http_url.startswith("https://")
        page.goto(server.http_url)
        page.get_by_label("Token").fill(token)
        press(page, "Open")
        use_the_page(page, session)


def test_behind_a_path_prefix_on_a_second_server_of_postgres(page, postgres, tmp_path):
    database = postgres.new_database()
    with (
        open_local(database) as writer,
        open_local(database, http="127.0.0.1:0", routes=add_dashboard) as other,
        nginx(tmp_path, other.http_url, "/tools/deserver") as url,
    ):
        evaluate(session := writer.create_session("s1", BOX, max_evaluations=99), 12)
        page.goto(f"{url}/")
        use_the_page(page, session)
        assert session.paused
    assert " 404 " not in (tmp_path / "access.log").read_text()
