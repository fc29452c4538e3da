"""`auto`, the default: a DE that sets itself up from the budget. See docs/auto.md."""

from deserver.algorithms.auto.algorithm import Auto

__all__ = ["Auto"]
