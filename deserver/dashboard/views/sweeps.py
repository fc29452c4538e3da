"""The sweeps among a session's designs, with the outputs as they were measured."""

from collections.abc import Iterable
from typing import Any

from deserver.analysis.sweeps import Sweep, find_sweeps
from deserver.dashboard.views.records import VARIABLES, shown
from deserver.problem.records import Evaluation
from deserver.problem.spec import Spec

_OUTPUTS, _HELD = 24, 12


def sweeps(spec: Spec, designs: Iterable[Evaluation]) -> list[dict[str, Any]]:
    """Each line and each grid of two."""
    found = find_sweeps(spec.space, designs)
    return [_sweep(spec, each) for each in found if max(each.indices) < VARIABLES]


def _sweep(spec: Spec, sweep: Sweep) -> dict[str, Any]:
    space, outputs = spec.space, sweep.outputs(spec)
    held = [at for at in space.free.tolist() if at not in sweep.indices]
    return {
        "indices": sweep.indices,
        "axes": [
            [shown(space.variables[index], each) for each in axis]
            for index, axis in zip(sweep.indices, sweep.axes, strict=True)
        ],
        "held": [
            (space.names[at], shown(space.variables[at], sweep.base.x[at])) for at in held[:_HELD]
        ],
        "held_count": len(held),
        "ids": [each and each.id for each in sweep.designs],
        "states": sweep.states,
        "outputs": [*outputs.items()][:_OUTPUTS],
        "output_count": len(outputs),
    }
