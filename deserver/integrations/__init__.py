"""Ways in from SciPy, Optuna and libEnsemble. Each needs its host, and is imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from deserver import DeserverError

if TYPE_CHECKING:
    from deserver.integrations._gest import Generator
    from deserver.integrations._optuna import OptunaSampler
    from deserver.integrations._scipy import differential_evolution

__all__ = ["Generator", "OptunaSampler", "differential_evolution"]

_HOMES = {
    "Generator": ("_gest", "gest_api"),
    "OptunaSampler": ("_optuna", "optuna"),
    "differential_evolution": ("_scipy", "scipy"),
}


class _MissingHostError(DeserverError, ImportError):
    """The library that a bridge leads from is not installed."""


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, host = _HOMES[name]
    try:
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != host:
            raise
        package = host.replace("_", "-")
        raise _MissingHostError(f"{name} needs {package}: pip install {package}") from None


def __dir__() -> list[str]:
    return __all__
