"""Builds each client as its README says, with the README's example and the tests' driver."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from tests.support.docs import code_blocks
from tests.support.server import environment
from tests.support.tools import ROOT, require, unavailable

DRIVERS = Path(__file__).parent / "drivers"

# The programs run for a moment, so the time to build and to start them is all that counts.
QUICK = {
    "GOFLAGS": "'-gcflags=all=-N -l -dwarf=false' -ldflags=-s -tags=grpcnotrace",
    "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}
REBUILD = {"cpp": "cmake --build build --target example >&2", "go": "go build"}
SINCE_THE_FIRST_RELEASE = ("cpp", "go", "java", "matlab")
_OUTPUTS = shutil.ignore_patterns("build", "target")


class Build(NamedTuple):
    """Shell commands, the folder in which they run, and the example's source file."""

    folder: Path
    example: str
    driver: str
    source: Path

    def environment(self):
        flags = {name: f"{os.environ.get(name, '')} {each}" for name, each in QUICK.items()}
        return environment(DESERVER=self.folder.parent / "clone", **flags)

    def run(self, script):
        done = subprocess.run(
            ["sh", "-ec", script],
            cwd=self.folder,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
        return done

    def run_example(self, language, server, root=ROOT):
        """What the example of the README under `root` prints, built against today's client."""
        program = aimed_at(server, _program(root / f"clients/{language}/README.md", language))
        if program == self.source.read_text():
            return self.run(self.example).stdout
        self.source.write_text(program)
        return self.run(f"{REBUILD.get(language, '')}\n{self.example}").stdout


def cpp(root, server):
    require("cmake", "make", "c++", "protoc", "grpc_cpp_plugin")
    return _with_cmake(root, server, "cpp", "cc", "client", "set(CMAKE_UNITY_BUILD ON)\n")


def c(root, server):
    require("cmake", "make", "cc", "curl-config")
    return _with_cmake(root, server, "c", "c", "c")


def fortran(root, server):
    require("cmake", "make", "cc", "curl-config", "gfortran")
    shutil.copytree(ROOT / "clients/c", root / "clone/clients/c", ignore=_OUTPUTS)
    # Simulation codes are often built with these, and the module must not trip them.
    checks = 'set(CMAKE_Fortran_FLAGS "-fcheck=bounds,pointer -ffpe-trap=invalid,zero,overflow")\n'
    return _with_cmake(root, server, "fortran", "f90", "fortran", checks)


def go(root, server):
    require("go")
    needed = re.search(r"^go (\d+)\.(\d+)", (ROOT / "clients/go/go.mod").read_text(), re.M)
    found = re.search(r"go(\d+)\.(\d+)", subprocess.check_output(["go", "version"], text=True))
    if [*map(int, found.groups())] < [*map(int, needed.groups())]:
        unavailable(f"{found[0]} is older than {needed[0]}")
    build, steps = _lay_out(root, server, "go", "main.go", "exec driver/driver")
    (build.folder / "driver").mkdir()
    shutil.copy(DRIVERS / "driver.go", build.folder / "driver")
    build.run(steps + "go build -C driver")
    return build


def java(root, server):
    require("mvn", "java", "javac")
    jars = "$DESERVER/clients/java/target/lib/*"
    build, steps = _lay_out(
        root, server, "java", "Example.java", f'exec java -cp "{jars}:." Driver'
    )
    shutil.copy(DRIVERS / "Driver.java", build.folder)
    build.run(steps + f'javac -cp "{jars}" Driver.java')
    return build


def matlab(root, server):
    require("octave", "curl")
    driver = 'exec octave -W --norc --no-history --path "$DESERVER/clients/matlab" driver.m'
    build, _ = _lay_out(root, server, "matlab", "tune.m", driver)
    shutil.copy(DRIVERS / "driver.m", build.folder)
    return build


BUILDERS = {each.__name__: each for each in (cpp, go, java, matlab, c, fortran)}


def _with_cmake(root, server, language, ending, library, settings=""):
    build, steps = _lay_out(root, server, language, f"main.{ending}", "exec build/driver")
    shutil.copy(DRIVERS / f"driver.{ending}", build.folder)
    (build.folder / "CMakeLists.txt").write_text(
        settings
        + code_blocks(f"clients/{language}/README.md", "cmake")[0]
        + f"add_executable(driver driver.{ending})\n"
        + f"target_link_libraries(driver deserver::{library})\n"
    )
    build.run(steps)
    return build


def _lay_out(root, server, language, source_name, driver):
    """A copy of the client, so that nothing is built in the tree, and the example beside it."""
    for part in ("proto", f"clients/{language}"):
        shutil.copytree(ROOT / part, root / "clone" / part, ignore=_OUTPUTS)
    readme = f"clients/{language}/README.md"
    *steps, example = code_blocks(readme, "sh")
    build = Build(root / "example", example, driver, root / "example" / source_name)
    build.folder.mkdir()
    build.source.write_text(aimed_at(server, _program(readme, language)))
    return build, "".join(steps)


def _program(readme, language):
    """The README's first example, with the others after the line that prints."""
    first, *further = code_blocks(readme, language)
    end = re.search(r"best.*at x =.*\n", first).end()
    return first[:end] + "".join(further) + first[end:]


def aimed_at(server, example):
    """The example with this server in place of the default one."""
    aimed = example.replace("127.0.0.1:50051", server.address)
    aimed = aimed.replace("http://127.0.0.1:8080", server.http_url)
    assert aimed != example, "the example names no server"
    return aimed
