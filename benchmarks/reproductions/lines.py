"""What is reproduced, and which claims are tested."""

import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
DIMENSION = 30


class Line(NamedTuple):
    """One column of one published table. Without `functions` it has all of the table's."""

    paper: str
    suite: str
    label: str
    runs: int = 5
    functions: str = ""

    @property
    def path(self) -> Path:
        name = re.sub(r"[^a-z0-9]+", "-", self.label.lower()).strip("-")
        return FOLDER / f"{self.paper}-{self.suite}-{name}.csv"


def _lines(paper: str, suite: str, *labels: str) -> list[Line]:
    return [Line(paper, suite, label) for label in labels]


def _samples(paper: str, suite: str, *labels: str, functions: str = "1-10") -> list[Line]:
    return [Line(paper, suite, label, runs=3, functions=functions) for label in labels]


PROPOSED = [
    *(Line("mpade", suite, "MPADE") for suite in ("cec2005", "cec2014", "cec2011")),
    *_lines("edev", "cec2005", "EDEV"),
    *_lines("mtde", "cec2013", "MTDE/rand/1", "MTSHADE"),
    *_lines("mtde", "cec2014", "MTDE/best/1", "MTJADE", "MTSHADE"),
    *_lines("auxiliary", "cec2015", "DE", "DE-mut", "jDE-mut", "JADE-mut"),
    *_lines("mrde", "cec2017", "MRDE"),
]
HOSTS = [
    *_lines("edev", "cec2005", "JADE"),
    *_lines("mtde", "cec2013", "DE/rand/1", "SHADE"),
    *_lines("mtde", "cec2014", "DE/best/1", "JADE", "SHADE"),
    *_lines("auxiliary", "cec2015", "jDE", "JADE"),
]
OTHERS = [
    *_samples("edev", "cec2005", "SaDE", "EPSDE", "CoDE", "MPEDE"),
    *_samples("mtde", "cec2014", "ODE", "MDEpBX", "MTSaDE", "MTCoDE", "MTODE", "MTMDEpBX"),
    *_samples("auxiliary", "cec2015", "SaDE-mut", "EPSDE-mut", "CoDE-mut"),
    *_samples("mrde", "cec2017", "LSHADE-cnEpSin"),
    *_samples("competitions", "cec2013", "SHADE"),
    *_samples("competitions", "cec2014", "L-SHADE"),
    *_samples("competitions", "cec2017", "jSO", "L-SRTDE"),
]


def _line(suite: str, label: str) -> Line:
    return next(line for line in PROPOSED + HOSTS if (line.suite, line.label) == (suite, label))


_EVERY_FIFTH = "3,8,13,18,23,28"
_MTDE, *_MTDE_RIVALS = _samples(
    "mtde",
    "cec2014",
    *(f"MTDE{rule}/current-to-best/1" for rule in ("", "-AP", "-MAB", "-PM", "-rand")),
    functions=_EVERY_FIFTH,
)
PARTS = {
    _line("cec2017", "MRDE"): _samples("mrde", "cec2017", "MRDE/MR(RR)", functions=_EVERY_FIFTH),
    _MTDE: _MTDE_RIVALS,
    _line("cec2005", "MPADE"): _samples(
        "mpade", "cec2005", "MPDE", "JA-MPADE", "M-MPADE", functions="3,5,7,10,12,14"
    ),
}
"""Each algorithm, and the variants by which its paper tests one of its parts."""

LINES = [*PROPOSED, *HOSTS, *OTHERS, _MTDE, *chain(*PARTS.values())]

CLAIMS = [
    (_line(suite, proposed), _line(suite, host))
    for suite, proposed, host in (
        ("cec2005", "MPADE", "JADE"),
        ("cec2005", "EDEV", "JADE"),
        ("cec2013", "MTDE/rand/1", "DE/rand/1"),
        ("cec2013", "MTSHADE", "SHADE"),
        ("cec2014", "MTDE/best/1", "DE/best/1"),
        ("cec2014", "MTJADE", "JADE"),
        ("cec2014", "MTSHADE", "SHADE"),
        ("cec2015", "DE-mut", "DE"),
        ("cec2015", "jDE-mut", "jDE"),
        ("cec2015", "JADE-mut", "JADE"),
    )
]
"""Each pair is an algorithm and the one that its paper says it beats."""
