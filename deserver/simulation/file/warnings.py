"""Warnings about what a problem file may say and seldom means."""

import shlex

from deserver.common.errors import quote
from deserver.simulation.file.problem import ProblemFile
from deserver.simulation.file.scatter import scatter_warnings
from deserver.simulation.inputs.rounding import Rounding

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||", ";", "&"}


def warnings_about(problem: ProblemFile) -> list[str]:
    """The warnings to show before a problem runs."""
    setup, space = problem.required_setup(), problem.spec.space
    used = setup.scope.reached_from(name for each in setup.inputs for name in each.names)
    used |= setup.scope.reached_from(setup.quantities.names)
    words = [str(word) for step in setup.steps for word in step]
    found = [
        *filter(None, [problem.spec.warning()]),
        *Rounding(setup.scope, setup.inputs).warnings(),
        *(doubt for series in setup.measured for doubt in series.doubts),
    ]
    found += scatter_warnings(setup)
    if unused := [name for index in space.free if (name := space.names[index]) not in used]:
        found.append(f"the simulator never sees {quote(unused)}: no placeholder names them")
    if stray := next(filter(None, (each.stray_formula() for each in setup.inputs)), None):
        found.append(f"{stray} names no variable, so it reaches the simulator as it is")
    if operators := sorted(_SHELL_WORDS.intersection(words)):
        found.append(
            f"no shell runs the command, so {operators[0]} is an argument like any other; "
            "use the keys steps and stdin, or a script"
        )
    if any(map(_has_several_commands, setup.written_commands)):
        found.append("the lines of the command make one command; to run them in turn, use steps")
    if any("\u00a0" in word for word in words):
        found.append("the command has a no-break space, which does not separate its words")
    return found


def _has_several_commands(text: str) -> bool:
    """Whether a line other than the first starts as a command does, and not inside quotes."""
    try:
        lines = [shlex.split(line) for line in text.strip().splitlines()]
    except ValueError:
        return False
    return any(words and not words[0].startswith("-") for words in lines[1:])
