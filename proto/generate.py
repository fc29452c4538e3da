"""Writes deserver/v1/optimizer_pb2* from the protocol. With --check, fails if they are stale.

Generated code loads on its generator's release and all later ones, so the generator is the oldest
that pyproject.toml allows. It needs an old protobuf, and so lives in an environment of its own.
"""

import argparse
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROTOCOL = "deserver/v1/optimizer.proto"
GENERATOR = "grpcio-tools==1.62.3"  # has wheels for Python 3.11 and 3.12
ENVIRONMENT = Path(sys.prefix if sys.prefix != sys.base_prefix else ROOT / ".venv") / "generator"


def install_generator() -> Path:
    """The Python that has the generator, installed on first use."""
    python = ENVIRONMENT / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    stamp = ENVIRONMENT / GENERATOR
    if not stamp.exists():
        venv.create(ENVIRONMENT, clear=True, with_pip=True)
        install = ["install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:"]
        subprocess.run([python, "-m", "pip", *install, GENERATOR, "setuptools<81"], check=True)
        stamp.touch()
    return python


def generate() -> dict[Path, str]:
    """The text of each generated file, by its path from the root."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
        protoc = [str(install_generator()), "-m", "grpc_tools.protoc", f"-I{ROOT / 'proto'}"]
        subprocess.run([*protoc, *outputs, PROTOCOL], check=True)
        return {path.relative_to(folder): path.read_text() for path in Path(folder).rglob("*.py*")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if stale")
    check = parser.parse_args().check
    for path, text in generate().items():
        if not check:
            (ROOT / path).write_text(text)
        elif not (ROOT / path).exists() or (ROOT / path).read_text() != text:
            sys.exit(f"{path} is stale: run python proto/generate.py")


if __name__ == "__main__":
    main()
