"""The whole report, and its files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from deserver import DeserverError, InputError
from deserver_cec._entrants import name_key
from deserver_cec._papers import Paper
from deserver_cec._report import formats, page, tables
from deserver_cec._report.document import Plot, ReportSection
from deserver_cec._report.groups import Group
from deserver_cec._suites.packages import INSTALL_ADVICE


class Format(NamedTuple):
    """`picture` is the suffix of the plots that the format shows."""

    suffix: str
    render: Callable[[Sequence[ReportSection]], str]
    picture: str | None


FORMATS = {
    "markdown": Format(".md", formats.markdown, "svg"),
    "csv": Format(".csv", formats.tidy_csv, None),
    "latex": Format(".tex", formats.latex, "pdf"),
    "html": Format(".html", page.html, "svg"),
}


def build(
    groups: list[Group], paper: Paper | None, baseline: str | None, pictures: Sequence[str]
) -> list[ReportSection]:
    """The report's sections, with plots in each of the formats `pictures`."""
    labels = list(dict.fromkeys(column.label for group in groups for column in group.columns))
    if baseline is not None and name_key(baseline) not in map(name_key, labels):
        raise InputError(f"--baseline {baseline!r} is not in the results: {', '.join(labels)}")
    if paper and not any(any(tables.published(group, paper)) for group in groups):
        raise InputError(
            f"the paper {paper.name} has no figures for these results. They need its functions, "
            f"data and budgets, and one of its labels: {', '.join(paper.labels)}"
        )
    with _extra():
        from deserver_cec._report import rank_tables
    sections = []
    for group in groups:
        found = [
            *rank_tables.friedman(group),
            *rank_tables.wilcoxon(group, baseline),
            *tables.statistics(group),
            *tables.published(group, paper),
        ]
        sections.append(tables.section(group, found))
        sections[-1].plots.extend(_plots(group, pictures) if pictures else ())
    return [*sections, *rank_tables.cec2017_score(groups)]


def _plots(group: Group, pictures: Sequence[str]) -> list[Plot]:
    with _extra():
        from deserver_cec._report import plots
    return plots.plots(group, pictures)


@contextmanager
def _extra() -> Iterator[None]:
    """Around the late imports of SciPy and Matplotlib."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise DeserverError(
            f"reports need {error.name}, which is not installed. {INSTALL_ADVICE}"
        ) from None


def write(sections: Sequence[ReportSection], files: dict[Path, Format]) -> None:
    """Writes each file, and beside it the plots that it refers to."""
    for path, form in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(form.render(sections), encoding="utf-8")
        if form.picture and form is not FORMATS["html"]:
            for plot in (plot for section in sections for plot in section.plots):
                path.with_name(f"{plot.name}.{form.picture}").write_bytes(plot.files[form.picture])
