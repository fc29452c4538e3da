"""A client in another language, controlled from a test, so that each scenario is written once.

A program in drivers/ reads one command a line, its fields parted by tabs, and calls its library.
It answers "ok" with fields, or "error" with a code and a message. Inside `run`, its objective
prints "evaluate" with the candidate and reads the outcome. Doubles travel as the hex of their bits
and text as the hex of its bytes, so the pipe itself can change neither.
"""

import struct
import subprocess
from typing import NamedTuple

import grpc

OVER_HTTP = ("matlab", "c", "fortran")
TOKEN = "a-token/for+tests_with=signs"

_CODES = {str(code.value[0]): code.name.lower() for code in grpc.StatusCode}


class ClientError(Exception):
    def __init__(self, code, message):
        super().__init__(f"{_CODES.get(code, code)}: {message}")


class Row(NamedTuple):
    id: int
    x: list[float]


def value(number, *constraints, note=b""):
    return "value", _hexes([number, *constraints]), note.hex()


def outputs(numbers):
    return "outputs", _hexes(numbers.values()), ",".join(numbers).encode().hex()


def beside(number, name, output):
    """A value, and one output."""
    return "beside", _hexes([output, number]), name.encode().hex()


def predictions(numbers, series=""):
    """A client that cannot name the series tells them by position."""
    return "predictions", _hexes(numbers), series.encode().hex()


def moved(outcome, x):
    """The outcome of another point than the candidate's."""
    return *outcome, _hexes(x)


def failed(reason):
    """A failure that is told as such."""
    return "failed", "", reason.hex()


def thrown(reason):
    """An exception in the objective."""
    return "throw", "", reason.hex()


def last(number):
    """A value that is ready just as the caller stops the run."""
    return "last", _hexes([number]), ""


STOPPED = "stop", "", ""


class Driver:
    def __init__(self, language, build, proxy):
        self.language, self.is_http = language, language in OVER_HTTP
        self._log = build.folder / "driver.log"
        # Every test is also one of the token's variable, and of loopback bypassing a proxy.
        settings = {"DESERVER_TOKEN": TOKEN, "no_proxy": "", "NO_PROXY": ""}
        settings |= dict.fromkeys(("http_proxy", "https_proxy", "HTTPS_PROXY"), proxy)
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                ["sh", "-c", build.driver],
                cwd=build.folder,
                env=build.environment() | settings,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                encoding="utf-8",
                errors="replace",
            )
        self.is_idle = True

    def address_of(self, server):
        return server.http_url if self.is_http else server.address

    def connect(self, address, *, token="", ca_file="", retry_seconds=120):
        self.command("connect", address, token.encode().hex(), ca_file, retry_seconds)

    def design(self, name):
        """Creates, from a spec written in the driver's language, what is `DESIGN` in Python."""
        self.command("design", name)

    def fixed(self, name, numbers):
        """Creates a session whose variables are fixed at these numbers."""
        self.command("fixed", name, _hexes(numbers))

    def join(self, name):
        self.command("join", name)

    def ask(self, count=1):
        return _rows(self.command("ask", count))

    def params(self, id, *numbers, text=""):
        """The candidate's params of these names, the name of its case, and one of its texts."""
        row, *texts = self.command("params", id, ",".join(numbers), text)
        return _rows([row])[0].x, *texts

    def tell(self, id, outcome):
        self.command("tell", id, *outcome)

    def tell_values(self, values):
        self.command("values", ",".join(map(str, values)), _hexes(values.values()))

    def release(self, id):
        self.command("release", id)

    def done(self):
        return self.command("done") == ["1"]

    def history(self, name):
        """For each result, its id, then its value and constraints."""
        return _rows(self.command("history", name))

    def front(self, output):
        """For each member, its id and that output."""
        return _rows(self.command("front", output))

    def best_fit(self):
        """The best result's id and predictions."""
        return _rows(self.command("predictions"))[0]

    def log(self):
        """What the driver has written to its standard error."""
        return self._log.read_text()

    def run(self, objective, *params):
        """Runs the library's loop with `objective(x)` for outcomes, and returns the best.

        If `params` are named, their numbers take the place of x.
        """
        self.send("run", *[",".join(params)] * bool(params))
        while (fields := self.receive())[0] == "evaluate":
            self.send(*objective(_rows(fields[1:])[0].x))
        return _rows(fields[1:])[0]

    def command(self, *fields):
        self.send(*fields)
        return self.receive()[1:]

    def send(self, *fields):
        self.is_idle = False
        print(*fields, sep="\t", file=self._process.stdin, flush=True)

    def receive(self):
        fields = self._process.stdout.readline().rstrip("\n").split("\t")
        self.is_idle = fields[0] in ("ok", "error")
        if fields[0] == "error":
            raise ClientError(fields[1], fields[2])
        if fields[0] not in ("ok", "evaluate"):
            raise EOFError(f"the driver printed {fields}:\n{self.log()}")
        return fields

    def close(self):
        with self._process:
            self._process.kill()


def _hexes(numbers):
    return ",".join(struct.pack(">d", number).hex() for number in numbers)


def _rows(fields):
    return [
        Row(int(id), [struct.unpack(">d", bytes.fromhex(each.zfill(16)))[0] for each in numbers])
        for id, *numbers in (field.split(",") for field in fields)
    ]
