"""A small success-history DE whose population shrinks as the budget is spent."""

from deserver.algorithms.lshade import LShade
from deserver.algorithms.registry import register


@register
class Auto(LShade):
    name = "auto"
    summary = "The default: sets itself up from the budget and the variables."
    citation = ""

    def usual_size(self) -> int:
        return min(max(5 * self.task.dimension, 20), 200)
