"""Numbers as simulators print them and as spreadsheets save them."""

import re
from collections.abc import Iterable
from decimal import Decimal

from deserver.common.errors import InputError, quote

POINT, COMMA = ".", ","

NOT_CALCULATED = "#UNCALCULATED!"
"""What stands for a workbook's formula that was saved without its value."""

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
EXPONENT = r"(?:[eEdDqQ][+-]?\d{1,9}|[+-]\d{3})"

_LONGEST = 1200  # a double written out in full
_SPACES = " \u00a0\u202f\u2009'\u2019"
# A typographic minus, and the full-width forms that East Asian keyboards type.
_TYPED = {0x2212: "-"} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,9})?", re.ASCII)
_WITH_LETTERS = re.compile(rf"{_PLAIN.pattern}[^\W\d_]{{1,4}}")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _form(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>{EXPONENT})?"
    )


_FORMS = {POINT: _form(POINT, COMMA), COMMA: _form(COMMA, POINT)}


class AmbiguousNumberError(InputError):
    """The text is one number with a decimal point and another with a decimal comma."""


def read_number(text: str, mark: str | None = None) -> float:
    """The number that the whole text stands for, which may be NaN or infinite.

    Without a decimal `mark` either will do, unless the text reads both ways, as 1,234 does.
    """
    found = readings(text)
    if mark is not None:
        found = {mark: found[mark]} if mark in found else {}
    if text == NOT_CALCULATED:
        raise InputError(
            "its formula was never calculated: recalculate the workbook in a spreadsheet and "
            "save it, or have values written"
        )
    if not found:
        raise InputError(f"{quote(text)} is not a number")
    if mark is None and reads_both_ways(text):
        raise AmbiguousNumberError(f"{quote(text)} may be {found[POINT]} or {found[COMMA]}")
    return float(next(iter(found.values())))


def read_printed(text: str, mark: str | None = None) -> float:
    """As `read_number`, for a program's output: 1.234 has a decimal point, unless `mark` is set."""
    if mark != COMMA and len(text) <= _LONGEST and _PLAIN.fullmatch(text):
        return float(text)
    if len(text) <= _LONGEST and _WITH_LETTERS.fullmatch(text):
        raise InputError(
            f"{quote(text)} is not a number: have it printed without a scale letter. A unit "
            "that never changes can follow a pattern's group"
        )
    return read_number(text, mark or (None if COMMA in text.translate(_TYPED) else POINT))


def marks_in(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that are numbers with only one of them."""
    return {mark for found in map(readings, texts) if len(found) == 1 for mark in found}


def readings(text: str) -> dict[str, Decimal]:
    """What the text means with each decimal mark that fits it, to the digits that it shows."""
    text = text.strip().translate(_TYPED)
    if _NOT_FINITE.fullmatch(text):
        return dict.fromkeys(_FORMS, Decimal(text))
    if len(text) > _LONGEST:
        return {}
    matches = ((mark, form.fullmatch(text)) for mark, form in _FORMS.items())
    return {mark: _decimal(match) for mark, match in matches if match and _is_sound(match)}


def reads_both_ways(text: str) -> bool:
    """Whether the text's one separator may as well group thousands as mark the decimals."""
    return _EITHER_WAY.fullmatch(text.strip().translate(_TYPED)) is not None


def _is_sound(match: re.Match[str]) -> bool:
    exponent = match["exponent"]
    if exponent is None:
        return True
    if re.search(r"\D", match["whole"]):  # nobody groups thousands before an exponent
        return False
    return exponent[0].isalpha() or match["fraction"] is not None  # 10-100 is a range


def _decimal(match: re.Match[str]) -> Decimal:
    whole = re.sub(r"\D", "", match["whole"])
    exponent = (match["exponent"] or "0").lstrip("eEdDqQ")
    return Decimal(f"{match['sign']}0{whole}.{match['fraction'] or ''}e{exponent}")
