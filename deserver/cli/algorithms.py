"""`deserver algorithms`: what can be run, and with which options."""

import json
import textwrap

import click

from deserver.algorithms.base import Algorithm
from deserver.algorithms.registry import algorithm_names, find, options_class

_WIDTH = 100


@click.command("algorithms")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON.")
def command(names: tuple[str, ...], as_json: bool) -> None:
    """List the algorithms, or describe some with their options.

    \b
    Examples:
      deserver algorithms
      deserver algorithms mpade
    """
    algorithms = [find(name) for name in names or algorithm_names()]
    if as_json:
        click.echo(json.dumps([_as_dict(each) for each in algorithms], indent=2))
    elif names:
        click.echo("\n\n".join(_description(each) for each in algorithms))
    else:
        click.echo(_columns([(each.name, each.summary) for each in algorithms]))
        click.echo("\nFor an algorithm's paper and options: deserver algorithms NAME")


def _as_dict(algorithm: type[Algorithm]) -> dict[str, object]:
    return {
        "name": algorithm.name,
        "summary": algorithm.summary,
        "citation": algorithm.citation,
        "options": [each._asdict() for each in options_class(algorithm).describe()],
    }


def _description(algorithm: type[Algorithm]) -> str:
    heading = "\n".join(
        filter(None, [f"{algorithm.name}: {algorithm.summary}", algorithm.citation])
    )
    options = [
        (f"  {each.name}", f"{each.description} Default: {each.default}")
        for each in options_class(algorithm).describe()
    ]
    return f"{heading}\n\nOptions:\n{_columns(options)}" if options else heading


def _columns(rows: list[tuple[str, str]]) -> str:
    indent = max(len(name) for name, _ in rows) + 2
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=name.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
        for name, text in rows
    )
