"""The CSV file of results: one row for each run and checkpoint.

A run's row for the checkpoint 1 comes last and the column `format` ends each row, so whatever an
interrupted write leaves can be told from a finished run.
"""

import csv
import io
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock, Timeout

from deserver import InputError
from deserver_cec._entrants import Entrant, format_options, parse_options
from deserver_cec._former import as_formerly
from deserver_cec._results import OFFICIAL, SUBSTITUTE, Case, Run, RunResult, evaluations_at
from deserver_cec._suites import find_suite
from deserver_cec._text import read_text

FORMAT = 2
DEFAULT_PATH = Path("cec-results.csv")
COLUMNS = (
    *("suite", "instance", "function", "dimension", "max_evaluations"),
    *("paper", "label", "algorithm", "options", "seed"),
    *("checkpoint", "evaluations", "error", "readings", "format"),
)
_REQUIRED = [name for name in COLUMNS if name != "readings"]  # format 1 has none
_RUN_COLUMNS = [name for name in _REQUIRED if name not in ("checkpoint", "evaluations", "error")]


def read_results(paths: Iterable[Path]) -> list[RunResult]:
    """The finished runs of some files. A run that is in several counts once."""
    return list({each.run: each for path in paths for each in _parse(path)[0]}.values())


def holds_results(path: Path) -> bool:
    """Whether a file is a results file, of any format."""
    return bool(_table(read_text(path)))


class ResultFile:
    """A file that runs are added to. `results` holds the finished ones."""

    def __init__(self, path: Path) -> None:
        self._path = path
        exists = path.exists() and path.stat().st_size > 0
        results, other_columns = _parse(path) if exists else ([], [])
        if other_columns:
            raise InputError(
                f"{path} has columns of its own ({', '.join(other_columns)}), which adding runs "
                "would lose. Name another --output; `report` reads several files."
            )
        self.results = {result.run: result for result in results}
        # This drops a torn last run, and undoes a spreadsheet's encoding and separators.
        clean = _encode([COLUMNS, *(row for result in results for row in _rows(result))])
        if not exists or path.read_bytes() != clean:
            draft = path.with_name(f"{path.name}.tmp")
            _write(draft, "wb", clean)
            draft.replace(path)

    def add(self, result: RunResult) -> None:
        _write(self._path, "ab", _encode(_rows(result)))
        self.results[result.run] = result


@contextmanager
def open_results(path: Path) -> Iterator[ResultFile]:
    """The file, held against other runners."""
    if path.exists() and not path.is_file():
        raise InputError(f"--output must be an ordinary file, and {path} is not")
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(f"{path}.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another deserver-cec run is writing to {path}") from None
    try:
        yield ResultFile(path)
    finally:
        with suppress(OSError):  # Windows removes it on release
            Path(lock.lock_file).unlink()
        lock.release()


def _write(path: Path, mode: str, content: bytes) -> None:
    with path.open(mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _encode(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _rows(result: RunResult) -> Iterator[tuple[object, ...]]:
    run, case, entrant = result.run, result.run.case, result.run.entrant
    for checkpoint, error in sorted(result.errors.items()):
        spent = min(evaluations_at(checkpoint, case.max_evaluations), result.evaluations)
        readings = format_options(result.readings.get(checkpoint, {}))
        yield (
            *(case.suite, case.instance, case.function, case.dimension, case.max_evaluations),
            *(run.paper, entrant.label, entrant.algorithm, entrant.options, run.seed),
            *(checkpoint, spent, error, readings, FORMAT),
        )


def _parse(path: Path) -> tuple[list[RunResult], list[str]]:
    """A file's finished runs, and the columns in it that are not ours."""
    text = read_text(path)
    table = _table(text)
    if not table:
        raise InputError(f"{path} is not a results file of deserver-cec")
    header, *rows = table
    names = [name.lower() for name in header[1]]
    records = [(line, dict(zip(names, cells, strict=False))) for line, cells in rows]
    if records and not text.endswith(("\n", "\r")) and not records[-1][1].get("format"):
        records.pop()
    _check_format(path, names, [record for _, record in records])
    errors: dict[Run, dict[float, float]] = defaultdict(dict)
    readings: dict[Run, dict[float, dict[str, float]]] = defaultdict(dict)
    finished: dict[Run, int] = {}
    for line, record in records:
        try:
            if not record.keys() >= set(_REQUIRED):
                raise InputError("the row has too few cells")
            run = _run(*(record[column] for column in _RUN_COLUMNS))
            checkpoint = _number(record, "checkpoint")
            if not 0 < checkpoint <= 1:
                raise InputError(f"checkpoint must be above 0 and at most 1, not {checkpoint}")
            errors[run][checkpoint] = _number(record, "error")
            if cells := parse_options(record.get("readings", "")):
                readings[run][checkpoint] = {name: _number(cells, name) for name in cells}
            if checkpoint == 1:
                finished[run] = _whole(record, "evaluations", 1)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    results = [RunResult(run, errors[run], spent, readings[run]) for run, spent in finished.items()]
    return results, [name for name in names if name and name not in COLUMNS]


def _table(text: str) -> list[tuple[int, list[str]]]:
    """The numbered rows from the header on, whichever separator a spreadsheet chose."""
    for delimiter in ",;\t|":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error:
            continue
        rows = [(line, cells) for line, cells in rows if any(cells)]
        for start, (_, cells) in enumerate(rows[:10]):
            if {"format", "suite"} <= {cell.lower() for cell in cells}:
                return rows[start:]
    return []


def _check_format(path: Path, names: list[str], records: list[dict[str, str]]) -> None:
    for version in {record.get("format", "") for record in records}:
        if version.isdecimal() and int(version[:9]) > FORMAT:
            raise InputError(
                f"{path} has format {version}, from a newer deserver-cec; this one reads {FORMAT}"
            )
    if missing := [name for name in _REQUIRED if name not in names]:
        raise InputError(f"{path} lacks the columns {', '.join(missing)}")


@lru_cache(maxsize=1)  # a run's rows follow each other
def _run(*cells: str) -> Run:
    record = dict(zip(_RUN_COLUMNS, cells, strict=True))
    version = _whole(record, "format", 1)
    suite = find_suite(record["suite"])
    function = suite.number(_whole(record, "function", 1))
    dimension = suite.dimension(function, _whole(record, "dimension", 1))
    instance = record["instance"].lower()
    if instance not in (OFFICIAL, SUBSTITUTE):
        raise InputError(f"instance must be {OFFICIAL} or {SUBSTITUTE}, not {instance!r}")
    if not record["label"]:
        raise InputError("label is empty")
    case = Case(suite.name, instance, function, dimension, _whole(record, "max_evaluations", 1))
    entrant = Entrant(record["label"], record["algorithm"], record["options"])
    entrant = as_formerly(entrant) if version == 1 else entrant
    return Run(case, entrant, _whole(record, "seed", 0), record["paper"].lower())


def _number(record: Mapping[str, str], column: str) -> float:
    try:
        number = float(record[column].replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{column} must be a number, not {record[column]!r}")
    return number


def _whole(record: Mapping[str, str], column: str, least: int) -> int:
    # Not through _number: "300,000" must not become 300.
    text = record[column].removesuffix(".0")
    if not (text.isdecimal() and len(text) < 12 and int(text) >= least):
        raise InputError(f"{column} must be plain digits, from {least}, not {record[column]!r}")
    return int(text)
