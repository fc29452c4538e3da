"""Keeps pickles loading that name a class by the module in which release 0.1 had it."""

import sys
from types import ModuleType

_MOVED = {
    "deserver._errors": "deserver.common.errors",
    "deserver._minimize": "deserver.local.minimize",
    "deserver._minimize.result": "deserver.local.minimize.result",
    "deserver._minimize.workers": "deserver.local.minimize.workers",
    "deserver._optimizer": "deserver.local.optimizer",
    "deserver._records": "deserver.problem.records",
    "deserver._space": "deserver.problem.space",
    "deserver._variables": "deserver.problem.variables",
}

# A `Surroundings` of an earlier release holds these, and takes its results from them.
_RETIRED = {
    "deserver.analysis.kriging": ("Kriging", "_Kernel", "_Features"),
    "deserver.analysis.margins": ("Margins",),
    "deserver.analysis.study": ("Study",),
    "deserver.analysis.surface": ("Surface",),
    "deserver.analysis.surroundings": ("Vicinity",),
}


class _Retired:
    """Stands in for a class that is gone, and keeps the attributes that a pickle gives it."""

    def __new__(cls, *_fields: object) -> "_Retired":
        return super().__new__(cls)


def keep_old_module_names() -> None:
    """Call it once those modules are imported."""
    sys.modules.update({old: sys.modules[new] for old, new in _MOVED.items()})
    for name, classes in _RETIRED.items():
        vars(sys.modules.setdefault(name, ModuleType(name))).update(
            dict.fromkeys(classes, _Retired)
        )
