"""The backup commands of docs/reference/storage.md, run beside an open store."""

import os
import subprocess
import sys
from pathlib import Path

from tests.server.desk import Desk
from tests.support.docs import code_blocks
from tests.support.tools import not_on_windows


def check_backup(location, copy, command, folder, **variables):
    with Desk(location) as original:
        original.create()
        original.work(20)
        original.ask(3)
        subprocess.run(["sh", "-ec", command], cwd=folder, env=os.environ | variables, check=True)
        with Desk(copy) as restored:
            assert restored.history() == original.history()
            assert restored.pending() == original.pending()
            assert restored.ask(20).candidates == original.ask(20).candidates


def first_on_path(folder):
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


@not_on_windows("the guide's command is for sh")
def test_sqlite(tmp_path):
    command, path = (
        code_blocks("docs/reference/storage.md", "sh")[0],
        first_on_path(Path(sys.executable).parent),
    )
    check_backup(tmp_path / "deserver.db", tmp_path / "backup.db", command, tmp_path, PATH=path)


def test_postgres(tmp_path, postgres, postgres_url):
    command, path = (
        code_blocks("docs/reference/storage.md", "sh")[1],
        first_on_path(postgres.programs),
    )
    copy = postgres.new_database()
    check_backup(
        postgres_url, copy, command, tmp_path, PATH=path, OLD_URL=postgres_url, NEW_URL=copy
    )
