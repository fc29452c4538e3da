"""The warning for a schedule that would leave most workers idle."""

from deserver.problem.keywords import GENERATIONAL
from deserver.problem.spec import Spec

_FEW = 4  # workers, which the usual generations of auto keep busy


def idle_warning(spec: Spec, workers: int) -> str | None:
    """What to tell a user whose workers outnumber the generations that they must wait for."""
    if spec.schedule != GENERATIONAL or spec.algorithm != "auto" or not spec.has_goal:
        return None
    population = spec.options.get("population", "")
    designs = int(population) if population.isdigit() else _FEW
    if workers <= designs * max(len(spec.cases), 1):
        return None
    least = max(workers, 6)  # the smallest population
    return (
        f"most of the {workers} workers will wait, since a generation of 'auto' can be very small: "
        f"use the asynchronous schedule, or set the option 'population' to {least} or more"
    )
