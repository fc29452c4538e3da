"""A calibration's part of a report: the parameters' errors, and measured against simulated."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from deserver.analysis.fit_quality import fit_quality
from deserver.analysis.posterior.record import Posterior
from deserver.analysis.uncertainty import Uncertainty
from deserver.common.arrays import Floats
from deserver.problem.goals import Goals
from deserver.problem.spec import Spec
from deserver.report.format import aligned, short, some_of, with_unit
from deserver.tables.curves import places_of, with_nones

_ROWS = 10


def fit_summary(goals: Goals, predictions: Floats, errors: Uncertainty) -> dict[str, Any]:
    """The JSON form, with every observation. What is not known is null."""
    qualities = fit_quality(goals, predictions)
    series = {
        name: {
            "at": None if each.at is None else places_of(each),
            "measured": with_nones(each.values),
            "simulated": with_nones(simulated := predictions[goals.places[name]]),
            "residuals": with_nones(simulated - each.values),
            "sigma": with_nones(each.sigma),
            "band": list(map(with_nones, errors.band[goals.places[name]])),
            "outliers": errors.outliers.get(name, []),
            **{key: it if it == it else None for key, it in asdict(qualities[name]).items()},
        }
        for name, each in goals.series.items()
    }
    return {
        "errors": dict(zip(errors.names, with_nones(errors.errors), strict=True)),
        "intervals": dict(zip(errors.names, map(with_nones, errors.intervals), strict=True)),
        "correlation": list(map(with_nones, errors.correlation)),
        "undetermined": errors.undetermined,
        "on_bound": errors.on_bound,
        "doubt": errors.doubt,
        "warnings": errors.warnings,
        "notes": errors.notes,
        "series": series,
    }


def error_notes(errors: Uncertainty) -> dict[str, str]:
    """What to say after each parameter's value."""
    notes = {}
    for name, error, ends in zip(errors.names, errors.errors, errors.intervals, strict=True):
        parts = []
        if 0 < error < math.inf:
            parts = [f"standard error {error:.3g}", f"95%: {' to '.join(_telling_apart(ends))}"]
        parts += ["undetermined: the data do not fix it"] * (name in errors.undetermined)
        parts += ["no standard error"] * math.isnan(error)
        parts += ["on a bound"] * (name in errors.on_bound)
        notes[name] = f" ({'; '.join(parts)})" if parts else ""
    return notes


def describe_checks(errors: Uncertainty) -> Iterator[str]:
    """Any doubt of the errors, and what the checks of the residuals found."""
    if errors.doubt:
        yield f"Do not rely on these errors. {errors.doubt}"
    yield from (each for each in errors.warnings if each != errors.doubt)
    yield from errors.notes


def describe_series(goals: Goals, predictions: Floats) -> Iterator[str]:
    """For each series its misfit, and some rows: evenly spread ones, and the worst."""
    for name, quality in fit_quality(goals, predictions).items():
        series, misfit = goals.series[name], goals.misfit.series[name]
        simulated, rows = predictions[goals.places[name]], np.flatnonzero(misfit.measured)
        residuals, places = simulated - series.values, places_of(series)
        worst = rows[np.abs(misfit.deviations(simulated))[rows].argmax()]
        shown = np.union1d(rows[some_of(len(rows), _ROWS)], worst)
        facts = [f"{len(rows):,} observations", f"rms residual {short(quality.rmse)}"]
        facts += [f"bias {quality.bias:.3g}"]
        efficiencies = ("NSE", quality.nse), ("KGE", quality.kge)
        facts += [f"{kind} {each:.3f}" for kind, each in efficiencies if not math.isnan(each)]
        part = f"; {len(shown)} are shown, and --json has all" * (len(shown) < len(rows))
        yield f"Series {name}{', held out' * series.holdout}: {', '.join(facts)}{part}"
        header = ["row" if series.at is None else "at", "measured", "simulated", "residual", ""]
        table = [
            [places[i], series.values[i], simulated[i], residuals[i], "worst" if i == worst else ""]
            for i in shown
        ]
        yield from aligned([header, *table])


def posterior_summary(found: Posterior) -> dict[str, Any]:
    """The JSON form of a posterior, without its samples and its band."""
    columns = {
        "median": np.median(found.samples, axis=0),
        "sd": found.samples.std(axis=0),
        "intervals": found.intervals,
    }
    return {
        **{key: dict(zip(found.names, it.tolist(), strict=True)) for key, it in columns.items()},
        **{key: getattr(found, key) for key in ("converged", "doubt", "warnings", "notes")},
        "runs": found.runs,
        "modelled": found.modelled,
    }


def describe_posterior(spec: Spec, found: Posterior) -> Iterator[str]:
    """A table of the parameters that were sampled, and whether to trust it."""
    how = "a model of the residuals" if found.modelled else "the simulation"
    yield f"Posterior from {found.runs:,} runs, by chains on {how}:"
    rows = [["parameter", "median", "sd", "2.5%", "97.5%"]]
    for name, column, ends in zip(found.names, found.samples.T, found.intervals, strict=True):
        if np.ptp(column):
            low, high, median = _telling_apart(np.append(ends, np.median(column)))
            rows.append([with_unit(spec, name), median, f"{column.std():.3g}", low, high])
    yield from aligned(rows)
    yield f"Do not rely on it. {found.doubt}" if found.doubt else "It has converged."
    yield from (*found.warnings, *found.notes)


def _telling_apart(numbers: Floats) -> list[str]:
    """Numbers with enough digits to show two of the distance between them."""
    size, width = np.abs(numbers).max(), np.ptp(numbers)
    digits = math.ceil(math.log10(size / width)) + 2 if width > 0 else 6
    return [f"{each:.{min(max(digits, 3), 16)}g}" for each in numbers]
