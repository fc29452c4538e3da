"""The code of release 0.1.0, taken from the repository's history."""

import subprocess
import sys
import tarfile
from io import BytesIO

import pytest

from tests.support.server import environment
from tests.support.tools import ROOT

COMMIT = "50ffbe8"


class Release:
    """The released package in `folder`. Skips the test in a shallow clone or a source archive."""

    def __init__(self, folder, *other_parts):
        command = ["git", "-C", ROOT, "archive", COMMIT, "deserver", *other_parts]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"the commit {COMMIT} is not here")
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            for member in filter(tarfile.TarInfo.isfile, files):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
        self.folder = folder

    def python(self, *arguments):
        """The finished process of a Python that imports the release."""
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=environment(PYTHONPATH=self.folder),
            capture_output=True,
            text=True,
            timeout=120,
        )
