"""The Dockerfile's steps, replayed in a folder with no container engine, and the Compose file."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from string import Template

import pytest
import yaml

import deserver
from deserver.cli.serve import command
from tests.support.postgres import PostgresProcess
from tests.support.problems import BOX, tell_sphere
from tests.support.server import ServerProcess, environment
from tests.support.tools import ROOT, unavailable
from tests.support.wire import await_waiting_asks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the image is Linux")


class Replay:
    """Follows a Dockerfile, with every absolute path moved into `folder`."""

    def __init__(self, folder, python):
        self._folder, self._python = folder, python
        self._ignored = (ROOT / ".dockerignore").read_text().split()
        self.declared = {}
        text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
        for name, rest in re.findall(r"^([A-Z]+) (.*)", text, re.M):
            self._follow(name, re.sub(r"(?<![\w./-])/", f"{folder}/image/", rest))

    def start(self, arguments, **variables):
        """Starts a process as the image's user, if we may be that user."""
        user, group = map(int, self.declared["USER"].split(":"))
        return subprocess.Popen(
            arguments,
            env=self.env | variables,
            cwd=self.workdir,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **({"user": user, "group": group, "extra_groups": []} if os.geteuid() == 0 else {}),
        )

    def _follow(self, name, rest):
        if name == "FROM":
            self._new_stage()
        elif name == "WORKDIR":
            self.workdir = Path(rest)
            assert self.workdir.is_relative_to(self._folder)
            self.workdir.mkdir(parents=True, exist_ok=True)
        elif name == "COPY":
            self._copy(*rest.split())
        elif name == "RUN":
            self._run(rest)
        elif name == "ENV":
            settings = shlex.split(Template(rest).substitute(self.env))
            self.env |= dict(each.split("=", 1) for each in settings)
        else:
            self.declared[name] = rest

    def _new_stage(self):
        image = self.workdir = self._folder / "image"
        if image.exists():
            image.rename(self._folder / "build")
        (image / "bin").mkdir(parents=True)
        (image / "bin/python").symlink_to(self._python)
        self.env = {"PATH": f"{image}/bin:/usr/bin:/bin"}

    def _copy(self, *words):
        if words[0] == "--from=build":
            shutil.copytree(words[1].replace("/image/", "/build/"), words[2], symlinks=True)
            return
        for source in words[:-1]:
            assert f"!{source}" in self._ignored
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, self.workdir / words[-1])

    def _run(self, line):
        if os.geteuid():
            line = re.sub(r" -[og] \d+", "", line)
        # The machine's settings say how pip reaches an index. To pip, this 0 means no bytecode.
        env = environment(PIP_NO_COMPILE="0") | self.env
        done = subprocess.run(line, shell=True, cwd=self.workdir, env=env, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()


@pytest.fixture
def image():
    # Root's own Python and tmp_path may be closed to the image's user.
    python = "/usr/bin/python3" if os.geteuid() == 0 else Path(sys.executable).resolve()
    usable = f"{python} -c 'import pip, sys, venv; sys.exit(sys.version_info < (3, 11))'"
    if subprocess.run(usable, shell=True).returncode:
        unavailable(f"{python} is not Python 3.11 or newer with pip")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        yield Replay(Path(folder), python)


@pytest.mark.timeout(900)
def test_the_dockerfile_gives_a_working_server(image):
    serve = json.loads(image.declared["ENTRYPOINT"]) + json.loads(image.declared["CMD"])
    probe = json.loads(image.declared["HEALTHCHECK"].partition("CMD")[2])
    assert not image.declared["USER"].startswith("0:")
    assert "no token" in image.start(serve).communicate()[1]

    free = dict.fromkeys(("DESERVER_GRPC", "DESERVER_HTTP"), "127.0.0.1:0")
    with image.start(serve, DESERVER_TOKEN="secret", **free) as server:
        try:
            address, http = (server.stdout.readline().split()[1] for _ in range(2))
            http = http.removeprefix("http://")
            with deserver.connect(address, "secret") as client:
                session = client.create_session("s", BOX, max_evaluations=500)
                tell_sphere(session, session.ask(2))
                assert session.evaluations == 2
            assert image.start(probe, DESERVER_HTTP=http).communicate() == ("", "")
        finally:
            server.terminate()
        assert server.wait() == 0
    assert image.start(probe, DESERVER_HTTP=http).wait() == 1
    assert Path(image.declared["VOLUME"], "deserver.db").exists()
    assert image.start(["python", "-c", "import plotly, psycopg"]).wait() == 0


def test_the_servers_of_the_compose_file_share_sessions(tmp_path):
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    database, (first, second) = services.pop("postgres"), services.values()
    settings = first["environment"]
    assert settings == second["environment"]
    assert not set(first["ports"]) & set(second["ports"])
    assert settings["PGPASSWORD"] == database["environment"]["POSTGRES_PASSWORD"]
    assert set(settings) <= {"PGPASSWORD", "DESERVER_TOKEN", *(p.envvar for p in command.params)}

    with PostgresProcess() as postgres:
        here = f"127.0.0.1:{postgres.port}/postgres"
        store = settings["DESERVER_STORE"].replace("postgres/deserver", here)
        env = {"PGPASSWORD": postgres.password}
        with (
            ServerProcess(tmp_path, store=store, env=env) as one,
            ServerProcess(tmp_path, store=store, env=env) as other,
            deserver.connect(one.address) as client,
            deserver.connect(other.address) as other_client,
        ):
            session = client.create_session("s", BOX, max_evaluations=500, schedule="generational")
            generation = session.ask()
            waiting = ThreadPoolExecutor().submit(other_client.session("s").ask, wait_seconds=300)
            await_waiting_asks(other, 1)
            tell_sphere(session, generation)
            assert waiting.result(100).ids[0] == len(generation) + 1
