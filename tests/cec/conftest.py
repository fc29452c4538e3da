import shlex

import pytest
from click.testing import CliRunner
from deserver_cec.cli import main


@pytest.fixture
def cec(tmp_path, monkeypatch):
    """Runs a `deserver-cec` command line in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, code=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke
