"""The points with which a saved optimizer goes on. Each release runs this file too."""

import json
import sys
import tempfile

from deserver import Optimizer
from tests.support.formats import extract, saved_names, tell_bracket


def exact_names(version):
    """The saved optimizers that must go on exactly. `auto` may take a better course."""
    return [name for name in saved_names(version) if not name.endswith("auto")]


def tell_coil(optimizer, batch, name):
    """Evaluates candidates of an optimizer of format 1. Every fifth fails."""
    width, rate, turns, core, _ = batch.x.T
    values = (width - 1) ** 2 + rate - turns + core
    values[batch.ids % 5 == 0] = float("nan")
    optimizer.tell(batch, values, turns[:, None] - 7.5)


def course(path, version, name):
    """The id and point of each candidate to the end of the budget."""
    optimizer, rows = Optimizer.load(path), []
    while not optimizer.done:
        batch = optimizer.ask()
        assert len(batch), "all that was asked for is told, so there must be a candidate"
        rows += [[int(each.id), *each.x.tolist()] for each in batch]
        (tell_coil if version == 1 else tell_bracket)(optimizer, batch, name)
    return rows


if __name__ == "__main__":
    version = int(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: extract(version, name, folder) for name in exact_names(version)}
        print(json.dumps({name: course(path, version, name) for name, path in paths.items()}))
