"""Keeps pickles loading that name a class by the module in which release 0.1 had it."""

import sys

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


def keep_old_module_names() -> None:
    """Call it once those modules are imported."""
    sys.modules.update({old: sys.modules[new] for old, new in _MOVED.items()})
