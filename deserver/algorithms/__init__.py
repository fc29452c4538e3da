"""The algorithms, and the kit for writing another; see docs/guides/adding-a-variant.md."""

from deserver.algorithms import auto  # noqa: F401  (the default; the registry finds the others)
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
