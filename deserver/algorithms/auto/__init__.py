"""`auto`, the default: proposers that share the evaluations. docs/auto.md follows a candidate."""

from deserver.algorithms.auto.auto import Auto

__all__ = ["Auto"]
