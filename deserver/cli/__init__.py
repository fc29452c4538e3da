"""The `deserver` command. Each subcommand is the `command` of the module of its name."""

from importlib import import_module
from typing import Any

import click

from deserver.common.errors import DeserverError, quote, suggest
from deserver.common.systems import write_unicode

_COMMANDS = (
    "init",
    "run",
    "sample",
    "predict",
    "verify",
    "posterior",
    "work",
    "serve",
    "create",
    "revise",
    "ask",
    "tell",
    "add",
    "status",
    "export",
    "view",
    "plot",
    "list",
    "pause",
    "resume",
    "update",
    "retract",
    "release",
    "fail",
    "readmit",
    "delete",
    "salvage",
    "algorithms",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_COMMANDS]  # here `list` can be the command's module

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            if ctx.resilient_parsing or cmd_name.startswith("-"):
                return None
            ctx.fail(f"No such command {quote(cmd_name)}. {suggest(cmd_name, _COMMANDS)}")
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        write_unicode()
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly, as `deserver export | head` needs
        except (DeserverError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="deserver")
def main() -> None:
    """Optimize costly simulations with differential evolution.

    \b
    Example:
      deserver run problem.toml --workers 4
    """
