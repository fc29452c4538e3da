"""The options and files of the commands that read or write tables."""

import sys
from collections.abc import Iterable
from pathlib import Path

import click

from deserver.cli._sessions import FILE, Callback
from deserver.common.errors import InputError

_MARKS = {"point": ".", "comma": ","}


def reading_options(command: Callback) -> Callback:
    """Adds [SESSION] FILE as `words`, and `mark` and `encoding`."""
    command = click.option(
        "--encoding", metavar="NAME", help="The file's code page, such as cp1251, if not Unicode."
    )(command)
    command = click.option(
        "--decimal",
        "mark",
        type=click.Choice(list(_MARKS)),
        callback=lambda _context, _option, name: _MARKS.get(name),
        help="The decimal mark, for a file that leaves it open.",
    )(command)
    return click.argument("words", nargs=-1, required=True, metavar="[SESSION] FILE")(command)


def writing_options(command: Callback) -> Callback:
    """Adds `output`, `as_json` and `decimal_comma`."""
    command = click.option(
        "--decimal-comma", is_flag=True, help="Write 1,5 and semicolons, as many locales need."
    )(command)
    command = click.option(
        "--json", "as_json", is_flag=True, help="Write JSON, as a name ending in .json also does."
    )(command)
    return click.option(
        "-o", "--output", type=FILE, help="The file to write.  [default: standard output]"
    )(command)


def read_input(words: tuple[str, ...]) -> tuple[str | None, str, bytes]:
    """The session, if named, and the file's name and content. "-" is standard input."""
    from deserver.tables.cells import located
    from deserver.tables.sheet import MAX_BYTES
    from deserver.tables.text import read_bytes, read_stream

    if len(words) > 2:
        raise click.UsageError("Give one file at a time, after the session.")
    session, file = (None, *words)[-2:]
    assert file is not None
    if file == "-":
        return session, "standard input", read_stream(sys.stdin.buffer, MAX_BYTES)
    with located(file):
        return session, file, read_bytes(Path(file), MAX_BYTES)


def wants_json(output: Path | None, as_json: bool) -> bool:
    """Whether the flag or the file's name asks for JSON."""
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xlsx", ".xls", ".ods", ".db", ".toml"):
        raise InputError(f"{output}: the output is CSV or JSON; name it .csv or .json")
    return as_json or suffix == ".json"


def write_output(lines: Iterable[str], output: Path | None) -> None:
    """Writes UTF-8, whatever the locale. A file appears whole or not at all."""
    from deserver.common.files import write_atomically

    if output is None or str(output) == "-":
        sys.stdout.buffer.writelines(line.encode(errors="surrogateescape") for line in lines)
        sys.stdout.buffer.flush()
        return
    data = bytearray()
    for line in lines:
        data += line.encode()
    if not data.isascii():
        data[:0] = "\ufeff".encode()  # without the mark, Excel assumes a code page
    if output.exists() and not output.is_file():  # a pipe or a device
        output.write_bytes(data)
    else:
        write_atomically(output, bytes(data))


def counted(count: int, noun: str) -> str:
    """Such as "1 result" or "2 results"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
