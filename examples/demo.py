"""Starts a server, and has separate `deserver work` processes solve the golf example through it."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

WORKERS = 2
DESERVER = (sys.executable, "-m", "deserver")

Process = subprocess.Popen[str]


def start(stack: ExitStack, folder: Path, *arguments: str, quiet: bool = False) -> Process:
    """Shows a command and starts it. It ends with the stack."""
    print("$ deserver", *arguments, "&", flush=True)
    process = subprocess.Popen(
        [*DESERVER, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT if quiet else None,
        text=True,
    )
    stack.enter_context(process)
    stack.callback(process.terminate)
    return process


def main() -> int:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name in ("problem.toml", "flight.py"):
            shutil.copy(Path(__file__).parent / "golf" / name, folder)
        print("Which launch angle and spin carry a golf ball farthest? (examples/golf)\n")

        server = start(
            stack, folder, "serve", "--grpc=127.0.0.1:0", "--http=off", "--log-level=warning"
        )
        assert server.stdout
        address = server.stdout.readline().removeprefix("gRPC:").strip()
        if not address:
            return server.wait()

        work = ("work", "problem.toml", f"--server={address}")
        # One terminal has room for one progress bar, and each shows the whole session.
        workers = [start(stack, folder, *work, quiet=n > 0) for n in range(WORKERS)]
        for worker in workers:
            output, _ = worker.communicate()
            if worker.returncode:
                print(output)
                return worker.returncode

        print(f"\n$ deserver status --server={address}", flush=True)
        return subprocess.run([*DESERVER, "status", f"--server={address}"]).returncode


if __name__ == "__main__":
    sys.exit(main())
