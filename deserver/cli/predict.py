"""`deserver predict`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from deserver.cli._designs import typed_design
from deserver.cli._sessions import Place, json_option, open_session, place_options, warn
from deserver.cli._tables import write_output

if TYPE_CHECKING:
    from deserver.analysis.prediction import Prediction
    from deserver.problem.spec import Spec


@click.command()
@click.argument("session")
@click.argument("values", nargs=-1, metavar="NAME=VALUE...")
@json_option
@place_options
def command(session: str, values: tuple[str, ...], as_json: bool, place: Place) -> None:
    """Estimate a design's outputs from models, without a run.

    SESSION is a name or a problem file. Variables that are not named are as in the best design, or
    else the initial one.

    \b
    Example:
      deserver predict problem.toml h1=62 h2=50
    """
    from deserver.client.session import spec_of
    from deserver.problem.initial import initial_design
    from deserver.report.format import aligned, brief
    from deserver.tables import writing

    with open_session(session, place, read_only=True) as found:
        best, spec = found.best, spec_of(found)
        params = typed_design(spec.space, values, best.x if best else initial_design(spec))
        predicted = found.predict(params)
    if not spec.space.could_offer(spec.space.point(params)[None])[0]:
        warn("this design is off the steps or breaks a rule")
    if as_json:
        outputs = {
            name: {"value": None if math.isnan(value) else value, "error": error}
            for name, (value, error) in predicted.items()
        }
        lines = [writing.as_json({"params": params, "outputs": outputs}, 2)]
    else:
        title = f"Estimates and their standard errors at {brief(params, len(params))}:"
        lines = [title, *aligned([*_cells(spec, *each)] for each in predicted.items())]
    write_output((f"{line}\n" for line in lines), None)


def _cells(spec: "Spec", name: str, predicted: "Prediction") -> Iterator[object]:
    from deserver.report.format import limit_of, with_unit

    value, error = predicted
    yield with_unit(spec, name)
    if math.isfinite(error):
        yield from (value, f"± {error:.2g}")
    else:
        yield from (
            "unknown",
            "(too few results)" if math.isnan(value) else "(none was run near it)",
        )
    yield f"({limit_of(spec, name)})" if name in spec.goals.limited else ""
