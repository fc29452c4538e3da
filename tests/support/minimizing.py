"""What the tests of `minimize` share."""

import psutil

JADE = {"algorithm": "jade", "options": {"population": 20}, "seed": 1}


def points(result):
    return {each.id: each.x.tolist() for each in result.history()}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
