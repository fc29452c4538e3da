"""The options and files of the commands that read or write tables."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from deserver.cli._sessions import FILE, Callback
from deserver.common.errors import InputError

if TYPE_CHECKING:
    from deserver.tables.writing import Record, Rows

_MARKS = {"point": ".", "comma": ","}


def reading_options(command: Callback) -> Callback:
    """Adds [SESSION] FILE as `words`, and the `notation_options`."""
    words = click.argument("words", nargs=-1, required=True, metavar="[SESSION] FILE")
    return words(notation_options(command))


def notation_options(command: Callback) -> Callback:
    """Adds `mark` and `encoding`."""
    command = click.option(
        "--encoding", metavar="NAME", help="The file's code page, such as cp1251, if not Unicode."
    )(command)
    return click.option(
        "--decimal",
        "mark",
        type=click.Choice(list(_MARKS)),
        callback=lambda _context, _option, name: _MARKS.get(name),
        help="The decimal mark, for a file that leaves it open.",
    )(command)


def writing_options(command: Callback) -> Callback:
    """Adds `output`, `as_json` and `decimal_comma`."""
    command = click.option(
        "--decimal-comma", is_flag=True, help="Write 1,5 and semicolons, as many locales need."
    )(command)
    command = click.option(
        "--json", "as_json", is_flag=True, help="Write JSON, as a name ending in .json also does."
    )(command)
    return click.option(
        "-o",
        "--output",
        type=FILE,
        help="The file: CSV, JSON or .xlsx.  [default: standard output]",
    )(command)


def read_input(words: tuple[str, ...]) -> tuple[str | None, str, bytes]:
    """The session, if named, and the file's name and content. "-" is standard input."""
    from deserver.common.errors import located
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


def output_format(output: Path | None, as_json: bool) -> str:
    """What the flag or the file's name asks for: "csv", "json" or "xlsx"."""
    suffix = output.suffix.lower() if output else ""
    if suffix in (".xls", ".ods", ".db", ".toml") or (suffix == ".xlsx" and as_json):
        raise InputError(f"{output}: name the output .csv, .json or .xlsx, whichever it is to be")
    return "json" if as_json or suffix == ".json" else "xlsx" if suffix == ".xlsx" else "csv"


def write_table(
    records: Iterable["Record"],
    as_rows: Callable[[Iterable["Record"]], "Rows"],
    output: Path | None,
    form: str,
    decimal_comma: bool,
    sheets: Mapping[str, Iterable[list[object]]] | None = None,
) -> None:
    """Writes records in the `form` that `output_format` gave. A workbook also gets `sheets`."""
    from deserver.tables.workbook_writing import workbook_bytes
    from deserver.tables.writing import csv_lines, json_lines

    if form == "json":
        write_output(json_lines(records), output)
    elif form == "xlsx" and output:
        _write_file(output, workbook_bytes(as_rows(records), sheets))
    else:
        write_output(csv_lines(as_rows(records), decimal_comma=decimal_comma), output)


def write_output(lines: Iterable[str], output: Path | None) -> None:
    """Writes UTF-8, whatever the locale."""
    if output is None or str(output) == "-":
        sys.stdout.buffer.writelines(line.encode(errors="surrogateescape") for line in lines)
        sys.stdout.buffer.flush()
        return
    data = bytearray()
    for line in lines:
        data += line.encode()
    if not data.isascii():
        data[:0] = "\ufeff".encode()  # without the mark, Excel assumes a code page
    _write_file(output, bytes(data))


def _write_file(output: Path, data: bytes) -> None:
    """The file appears whole or not at all."""
    from deserver.common.files import write_atomically

    if output.exists() and not output.is_file():  # a pipe or a device
        output.write_bytes(data)
    else:
        write_atomically(output, data)


def counted(count: int, noun: str) -> str:
    """Such as "1 result" or "2 results"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
