"""The five papers' methods, one file each."""

from deserver.algorithms.papers import (  # noqa: F401  (importing a variant registers it)
    auxiliary,
    edev,
    mpade,
    mrde,
    mtde_hosts,
)
