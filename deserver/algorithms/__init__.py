"""The algorithms, and the kit for writing another; see docs/adding-a-variant.md."""

from deserver.algorithms import de, jade, lshade, mpade, shade  # noqa: F401  (they register)
from deserver.algorithms.base import Progress, Task, Trials
from deserver.algorithms.options import option
from deserver.algorithms.parts.evolution import Evolution, EvolutionOptions
from deserver.algorithms.parts.outcomes import Outcomes
from deserver.algorithms.parts.population import Parents
from deserver.algorithms.parts.strategies import STRATEGIES
from deserver.algorithms.registry import register

__all__ = [
    "STRATEGIES",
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
