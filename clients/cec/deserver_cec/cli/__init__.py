"""The `deserver-cec` command."""

from typing import Any

import click

from deserver import DeserverError
from deserver_cec.cli import report, run


class _CecCommands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except (DeserverError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(
    cls=_CecCommands,
    commands=[run.command, report.command],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="deserver")
def main() -> None:
    """Run algorithms on the CEC benchmark suites, and compare the results.

    \b
    Example:
      deserver-cec run --suite cec2017 --functions 1-5 -a jade -a mpade --local
      deserver-cec report --output report
    """
