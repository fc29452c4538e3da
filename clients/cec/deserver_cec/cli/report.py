"""`deserver-cec report`."""

from pathlib import Path

import click

from deserver import InputError
from deserver_cec._papers import PAPERS
from deserver_cec._report.build import FORMATS, Format, build, write
from deserver_cec._report.groups import group_results
from deserver_cec._result_file import DEFAULT_PATH, holds_results, read_results


@click.command("report")
@click.argument("results", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="A folder for every format and the plots, or one .md, .csv, .tex or .html file. "
    "Without it the tables are printed.",
)
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="Only this format.  [default: markdown when printing]",
)
@click.option(
    "--baseline",
    metavar="LABEL",
    help="The algorithm that Wilcoxon tests compare the others with.  [default: the first]",
)
@click.option(
    "--paper",
    type=click.Choice(list(PAPERS), case_sensitive=False),
    help="Show this paper's figures.  [default: the paper that a run was made for]",
)
def command(
    results: tuple[Path, ...],
    output: Path | None,
    format_name: str | None,
    baseline: str | None,
    paper: str | None,
) -> None:
    """Compare the results of `run`.

    RESULTS are files, or folders of them; by default cec-results.csv.

    \b
    Example:
      deserver-cec report cec-results.csv --baseline jade --output report
    """
    sources = [file for path in results or [DEFAULT_PATH] for file in _result_files(path)]
    if not results and not DEFAULT_PATH.exists():
        raise InputError(f"there is no {DEFAULT_PATH} here. Name the files that `run` wrote.")
    groups = group_results(read_results(sources))
    if not groups:
        raise InputError(f"no finished run is in {', '.join(map(str, results or sources))}")
    chosen = PAPERS[paper] if paper else None
    if output is None:
        form = FORMATS[format_name or "markdown"]
        pictures = ["svg"] if form is FORMATS["html"] else []
        click.echo(form.render(build(groups, chosen, baseline, pictures)), nl=False)
        return
    files = _files(output, format_name)
    for path in files:
        if path.exists() and holds_results(path):
            raise InputError(f"{path} holds results, which the report would overwrite")
    pictures = sorted({form.picture for form in files.values() if form.picture})
    write(build(groups, chosen, baseline, pictures), files)
    click.echo(f"Wrote {', '.join(map(str, files))}")


def _result_files(path: Path) -> list[Path]:
    return list(filter(holds_results, sorted(path.glob("*.csv")))) if path.is_dir() else [path]


def _files(output: Path, format_name: str | None) -> dict[Path, Format]:
    forms = [FORMATS[format_name]] if format_name else list(FORMATS.values())
    by_suffix = {form.suffix: form for form in FORMATS.values()}
    if output.suffix.lower() in by_suffix and not output.is_dir():
        return {output: forms[0] if format_name else by_suffix[output.suffix.lower()]}
    return {output / f"report{form.suffix}": form for form in forms}
