"""The suites. Each module here describes what the organisers' code computes, oddities included."""

from deserver import InputError
from deserver_cec._suites import (
    cec2005,
    cec2011,
    cec2013,
    cec2014,
    cec2015,
    cec2017,
    cec2020,
    cec2022,
)
from deserver_cec._suites.suite import Suite

SUITES: dict[str, Suite] = {
    module.SUITE.name: module.SUITE
    for module in (cec2005, cec2011, cec2013, cec2014, cec2015, cec2017, cec2020, cec2022)
}


def find_suite(name: str) -> Suite:
    """The suite of that name: "cec2017", "CEC-2017" and "2017" are one."""
    year = str(name).strip().lower().removeprefix("cec").lstrip("-_ ")
    if f"cec{year}" not in SUITES:
        raise InputError(f"unknown suite {name!r}. Choose from {', '.join(SUITES)}.")
    return SUITES[f"cec{year}"]
