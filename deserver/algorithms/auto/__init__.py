"""`auto`, the default: proposers that share the evaluations. See docs/measurements/auto.md."""

from deserver.algorithms.auto.auto import Auto

__all__ = ["Auto"]
