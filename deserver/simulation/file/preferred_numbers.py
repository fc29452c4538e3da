"""Catalogues of preferred values: the E series of IEC 60063, and the Renard series of ISO 3."""

import math

from deserver.common.errors import InputError, quote, suggest

# One decade of each, in hundredths. E24 and R40 depart from their formulas, so they are listed.
_E24 = (
    *(100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300),
    *(330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910),
)
_E96 = tuple(round(100 * 10 ** (step / 96)) for step in range(96))
_R40 = (
    *(100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212, 224, 236, 250, 265),
    *(280, 300, 315, 335, 355, 375, 400, 425, 450, 475, 500, 530, 560, 600, 630, 670, 710, 750),
    *(800, 850, 900, 950),
)
_DECADES = {
    **{"E6": _E24[::4], "E12": _E24[::2], "E24": _E24, "E48": _E96[::2], "E96": _E96},
    **{"R5": _R40[::8], "R10": _R40[::4], "R20": _R40[::2], "R40": _R40},
}


def preferred_values(series: str, low: float, high: float) -> list[float]:
    """The values of a series from `low` to `high`, both included. Whole ones are integers."""
    if (decade := _DECADES.get(series.strip().upper())) is None:
        raise InputError(f"there is no series {quote(series)}. {suggest(series, _DECADES)}")
    if not 0 < low <= high:
        raise InputError(f"a series needs 0 < low <= high, not {low!r} and {high!r}")
    powers = range(math.floor(math.log10(low)) - 3, math.ceil(math.log10(high)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in decade)
    inside = [each for each in numbers if low <= each <= high]
    if not inside:
        raise InputError(f"{series} has no value from {low!r} to {high!r}")
    return [int(each) if each.is_integer() and each < 2**53 else each for each in inside]
