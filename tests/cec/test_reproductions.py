from deserver_cec._report.formats import markdown_table

from benchmarks.reproductions.lines import FOLDER, LINES
from benchmarks.reproductions.tables import column, tables
from tests.support.tools import ROOT


def test_the_page_shows_what_the_kept_runs_give():
    page = (ROOT / "docs/measurements/reproductions.md").read_text(encoding="utf-8")
    for table in tables():
        assert table.rows
        assert markdown_table(table) in page, table.title


def test_every_reproduction_has_all_its_runs():
    for line in LINES:
        assert {len(runs) for runs in column(line).results.values()} == {line.runs}, line


def test_every_kept_file_belongs_to_a_line():
    assert set(FOLDER.glob("*.csv")) <= {line.path for line in LINES}
