"""`deserver plot`."""

import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from deserver.cli import main
from deserver.dashboard import assets
from tests.dashboard.support import (
    BOX,
    MARKED_SPACE,
    MARKUP,
    check_markup_is_text,
    evaluate,
    fill_with_markup,
    trace,
)
from tests.support.docs import code_blocks
from tests.support.tools import require

pytestmark = pytest.mark.xdist_group("browser")


def plot(*arguments):
    return CliRunner().invoke(main, ["plot", *map(str, arguments)], catch_exceptions=False)


def test_the_file_has_the_views_and_needs_nothing_else(page, server, create, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = create(MARKED_SPACE, constraints=[MARKUP])
    fill_with_markup(session)
    assert plot(session.name, "--server", server.address).exit_code == 0
    page.context.set_offline(True)
    page.goto((tmp_path / f"{session.name}.html").as_uri())
    check_markup_is_text(page)
    assert trace(page, "#convergence", "Best so far")["y"][-1] == session.best.value

    page.locator("#convergence .chart").hover()
    with page.expect_download() as started:
        page.locator("#convergence .modebar-btn").first.click()
    assert "Best so far" in started.value.path().read_text(encoding="utf-8")
    assert started.value.suggested_filename.endswith(".svg")


def test_the_guides_commands_work_on_a_store_in_use(local, tmp_path, monkeypatch):
    require("chromium")
    monkeypatch.chdir(tmp_path)
    evaluate(local.create_session("spring", BOX, max_evaluations=100), 60)
    (block,) = [
        each for each in code_blocks("docs/reference/dashboard.md", "sh") if "deserver plot" in each
    ]
    for line in block.splitlines():
        assert plot(*shlex.split(line, comments=True)[2:]).exit_code == 0

    assert (tmp_path / "spring.html").is_file()
    pdf = (tmp_path / "spring.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Count 1" in pdf
    with Image.open(tmp_path / "spring.png") as image:
        pixels = np.array(image.convert("RGB"))
    assert pixels.shape[0] > 1_100
    in_curve_colour = (pixels[300:600, :700] == (0x1F, 0x5B, 0xD8)).all(axis=2)
    assert in_curve_colour.any(axis=0).sum() > 500


def test_what_is_missing_is_named_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert "camera button" in plot("-o", "a.svg").output
    assert "Chromium, Chrome or Edge" in plot("-o", "a.png").output
    assert "there is no store" in plot().output
    monkeypatch.setattr(assets, "find_spec", lambda name: None)
    result = plot()
    assert result.exit_code == 1 and 'pip install ".[plot]"' in result.output
    assert not list(tmp_path.iterdir())
