"""`auto`, the default: proposers that share the evaluations. See docs/reference/auto.md."""

from deserver.algorithms.auto.auto import Auto

__all__ = ["Auto"]
