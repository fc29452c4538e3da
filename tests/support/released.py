"""The code of each release, taken from the repository's history."""

import os
import subprocess
import sys
import tarfile
from io import BytesIO

import pytest

from tests.support.server import environment
from tests.support.tools import ROOT

COMMITS = {1: "50ffbe8", 2: "114b273"}  # by the format that each wrote


class Release:
    """The released package in `folder`. Skips the test in a shallow clone or a source archive."""

    def __init__(self, folder, *other_parts, version=1):
        commit = COMMITS[version]
        command = ["git", "-C", ROOT, "archive", commit, "deserver", *other_parts]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"the commit {commit} is not here")
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            for member in filter(tarfile.TarInfo.isfile, files):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(files.extractfile(member).read())
        self.folder, self.version = folder, version

    def python(self, *arguments):
        """The finished process of a Python that imports the release, and these tests' helpers."""
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=environment(PYTHONPATH=os.pathsep.join(map(str, [self.folder, ROOT]))),
            capture_output=True,
            text=True,
            timeout=120,
        )
