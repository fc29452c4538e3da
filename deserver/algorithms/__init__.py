"""The algorithms, and the kit for writing another; see docs/adding-a-variant.md."""

from deserver.algorithms import (  # noqa: F401  (importing a variant registers it)
    auto,
    auxiliary,
    code,
    de,
    edev,
    epsde,
    jade,
    jde,
    jso,
    lshade,
    lshade_cnepsin,
    lsrtde,
    mdepbx,
    mpade,
    mpede,
    mrde,
    mtde,
    ode,
    sade,
    shade,
)
from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.registry import register

__all__ = [
    "Evolution",
    "EvolutionOptions",
    "Outcomes",
    "Parents",
    "Progress",
    "Task",
    "Trials",
    "option",
    "register",
]
